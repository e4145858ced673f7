import csv
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geotool.export.tables import flat_layer, flat_table, strict, write_csv, write_geojson
from tests.geotool.export.plans import strip


def features(layer, tmp_path):
    write_geojson(flat_layer(layer), tmp_path / "layer.geojson")
    text = (tmp_path / "layer.geojson").read_text(encoding="utf-8")
    collection = json.loads(text, parse_constant=pytest.fail)
    assert set(collection) == {"type", "features"}
    return collection["features"]


def layer_of(*shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=4326)


def test_a_layer_in_utm_leaves_in_degrees_and_anticlockwise(tmp_path):
    cell = shapely.geometry.shape(features(strip().demand, tmp_path)[0]["geometry"])
    # A kilometre is 1/111.32 of a degree east and 1/110.57 north, over UTM's scale of 0.9996.
    assert cell.bounds == pytest.approx((3, 0, 3.008987, 0.009047), abs=2e-6)
    assert cell.exterior.is_ccw


def test_unreachable_is_null(tmp_path):
    last = features(strip().demand, tmp_path)[-1]["properties"]
    assert last == {"id": 5, "weight": 50, "base": None, "minutes": None, "covered": False}


def test_ids_that_look_like_numbers_stay_text(tmp_path):
    assert [each["properties"]["id"] for each in features(strip().bases, tmp_path)] == ["00", "01"]


@pytest.mark.parametrize(
    ("values", "written"),
    [
        ([1, "a", None], ["1", "a", None]),
        ([1, 2.5, None], [1.0, 2.5, None]),
        ([1, 2, None], [1, 2, None]),
        ([True, False, None], [True, False, None]),
        ([[1, 2], {"a": np.inf}, None], ["[1, 2]", '{"a": null}', None]),
        ([pd.Timestamp("2024-02-01 03:04"), pd.NaT, None], ["2024-02-01T03:04:00", None, None]),
        ([2**70, 1, None], [str(2**70), "1", None]),
        ([None, None, None], [None, None, None]),
    ],
)
def test_a_column_has_one_flat_type(tmp_path, values, written):
    layer = layer_of(*shapely.points([0, 1, 2], 0), value=pd.Series(values, dtype=object))
    found = [each["properties"]["value"] for each in features(layer, tmp_path)]
    assert found == written
    assert list(map(type, found)) == list(map(type, written))


def test_columns_whose_names_clash_are_all_kept():
    table = pd.DataFrame({"id": [7], "Name": ["a"], "name": ["b"]}, index=["x"])
    assert flat_table(table).iloc[0].to_dict() == {"id": "x", "id_": 7, "Name": "a", "name_": "b"}


def test_a_named_index_keeps_its_name_in_a_plain_table():
    assert list(flat_table(pd.DataFrame({"share": [0.5]}).rename_axis("p"))) == ["p", "share"]


SQUARE, LINE = shapely.box(0, 0, 1, 1), shapely.LineString([(0, 0), (1, 1)])


@pytest.mark.parametrize(
    ("shapes", "kind"),
    [
        ([SQUARE, shapely.MultiPolygon([SQUARE, shapely.box(2, 2, 3, 3)])], "MultiPolygon"),
        ([SQUARE, shapely.GeometryCollection([SQUARE, LINE])], "Polygon"),
        ([SQUARE, shapely.Point(0, 0, 5), LINE], "Point"),
    ],
)
def test_a_layer_has_one_geometry_type(tmp_path, shapes, kind):
    found = features(layer_of(*shapes), tmp_path)
    assert [each["geometry"]["type"] for each in found] == [kind] * len(shapes)


def test_rows_without_a_place_are_kept(tmp_path):
    layer = layer_of(None, shapely.Point(), shapely.Point(np.inf, 0), shapely.Point(1, 2))
    found = [each["geometry"] for each in features(layer, tmp_path)]
    assert found == [None, None, None, {"type": "Point", "coordinates": [1, 2]}]


def test_a_cell_across_180_degrees_is_cut_in_two():
    # In zone 60, the equator meets 180° at x = 833,979 m: within the third cell.
    cells = flat_layer(strip(crs="EPSG:32660", west_m=831_500).demand).geometry.array
    assert shapely.get_num_geometries(cells).tolist() == [1, 1, 2, 1, 1, 1]
    assert shapely.area(cells) == pytest.approx([shapely.area(cells[0])] * 6, rel=1e-3)
    assert cells[2].bounds[::2] == (-180, 180)


def test_a_spreadsheet_runs_no_text_of_a_csv(tmp_path):
    texts = ["=SUM(A1)", " @x", "+cmd", "-5", "Ñuñoa"]
    write_csv(flat_table(pd.DataFrame({"=A1": texts, "number": -1.5})), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header == ["id", "'=A1", "number"]
    assert [row[1] for row in rows] == ["'=SUM(A1)", "' @x", "'+cmd", "-5", "Ñuñoa"]
    assert rows[0][2] == "-1.5"


def test_any_summary_becomes_strict_json():
    summary = {1: np.float32("nan"), "sites": (np.int64(3), pd.NA), "yes": np.True_, "far": np.inf}
    assert (
        json.dumps(strict(summary)) == '{"1": null, "sites": [3, null], "yes": true, "far": null}'
    )
