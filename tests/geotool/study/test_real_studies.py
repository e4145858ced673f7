import json

import geopandas as gpd
import pytest

import geotool as gt

pytestmark = pytest.mark.filterwarnings("ignore::geotool.DataWarning")
POPULATIONS = {
    "andorra": 85_903,
    "heidelberg": 150_487,
    "auckland": 1_416_148,
    "switzerland": 8_790_010,
}


@pytest.mark.parametrize("name", POPULATIONS)
def test_the_public_studies_run_unchanged(shared, tmp_path, name):
    gt.run_study(shared / "studies" / f"{name}.toml", out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["population"] == pytest.approx(POPULATIONS[name], rel=0.001)
    for plan, figures in summary["plans"].items():
        demand = gpd.read_file(tmp_path / plan / "demand.geojson")
        in_time = demand["minutes"] <= figures["within_min"]
        assert demand.loc[in_time, "weight"].sum() == pytest.approx(figures["objective"], rel=1e-4)
        assert figures["gap"] < 0.01
    if name == "switzerland":
        assert len(gt.read_table(tmp_path / "bad_rows.csv")) == 1
