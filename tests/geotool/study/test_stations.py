import pytest
import shapely

from data_pipeline.errors import DataWarning
from geotool.study.stations import mapped_stations
from tests.data_pipeline.roads.helpers_roads import osm_roads, points, quiet, shapes


@quiet
def test_stations_without_a_name_are_called_by_their_road(tmp_path):
    roads = osm_roads(tmp_path, ([(0, 0), (900, 0)], {"highway": "primary", "name": "Mill Lane"}))
    found = points((100, 20), (500, 20), (500, 2000))
    found = found.assign(name=["Quay", None, None], kind="fire_station")
    with pytest.warns(DataWarning, match="count as its own: Fire station 2. To leave"):
        stations = mapped_stations(found, shapes(shapely.box(0, -100, 900, 100)), roads)
    assert stations["name"].tolist() == ["Quay", "Fire station by Mill Lane", "Fire station 2"]
