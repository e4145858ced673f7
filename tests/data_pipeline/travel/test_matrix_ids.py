"""Other programs' matrices: whose ids they hold, which way they run, and what means no route."""

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

from data_pipeline.errors import DataWarning, InputError
from data_pipeline.travel.stored.matrix_files import read_times
from data_pipeline.travel.times import as_travel_times
from geotool.siting.max_cover import max_cover
from tests.data_pipeline.read.advice import advice

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["North", "Centre", "South", "Island"]
PLACES = gpd.GeoDataFrame(
    {"name": NAMES}, geometry=shapely.points([(-90, 40 + at / 20) for at in range(4)]), crs=4326
)
TRIPS = "OriginID,DestinationID,Total_TravelTime\n1,1,2\n1,2,9\n2,2,2\n2,3,9\n3,3,2\n"


@pytest.fixture
def table(tmp_path):
    def save(text):
        (tmp_path / "od.csv").write_text(text)
        return partial(read_times, tmp_path / "od.csv")

    return save


@pytest.mark.parametrize("form", ["column", "gpkg", "gdb"])
def test_ids_from_1_are_matched_to_real_ids_and_not_to_row_numbers(table, tmp_path, form):
    layer = PLACES.assign(vehicles=[3, 1, 2, 4], OBJECTID=[1, 2, 3, 4])
    if form != "column":
        layer = tmp_path / f"stations.{form}"
        PLACES.to_file(layer, driver={"gpkg": "GPKG", "gdb": "OpenFileGDB"}[form])
    with pytest.warns(DataWarning, match="no trip for 1 of the 4 origins: 4"):
        times = table(TRIPS)(origins=layer)
    assert times.origins["name"].to_dict() == dict(enumerate(NAMES, start=1))
    assert times.minutes[:, 0].tolist() == [2, np.inf, np.inf, np.inf]


def test_row_numbers_that_could_be_off_by_one_are_refused(table):
    read = partial(table(TRIPS), origins=PLACES)
    from_1, from_0 = advice(read, "off by one")
    with pytest.warns(DataWarning, match="has no trip"):
        assert read(**from_1).origins["name"][1] == "North"
        assert read(**from_0).origins["name"][1] == "Centre"
        assert table("id,a\n0,5\n2,7")(origins=PLACES).origins["name"][2] == "South"


def test_a_row_that_is_left_out_keeps_its_number(table, tmp_path):
    (tmp_path / "s.csv").write_text("name,lat,lon\nNorth,40,-90\nLost,,\nSouth,41,-90")
    with pytest.warns(DataWarning, match="Left out"):
        times = table("id,a\n1,5\n3,7")(origins=tmp_path / "s.csv", origin_id=1)
    assert times.origins["name"].to_dict() == {1: "North", 3: "South"}


def test_two_columns_that_both_fit_are_announced(table):
    layer = PLACES[:3].assign(station_no=[3, 2, 1], OBJECTID=[1, 2, 3])
    read = partial(table(TRIPS), origins=layer)
    by_number, by_object = advice(read, "also fit 'OBJECTID'")
    assert [read(**each).origins["name"][1] for each in (by_number, by_object)] == [
        "South",
        "North",
    ]


def test_demand_with_no_trip_is_unreachable_and_not_gone(table):
    demand = PLACES.assign(pop=[100, 5000, 200, 4700]).set_axis(pd.Index([1, 2, 3, 4], name="id"))
    with pytest.warns(DataWarning, match="destinations: 4") as caught:
        times = table(TRIPS)(destinations=demand)
    assert caught[0].message.rows["name"].tolist() == ["Island"]
    plan = max_cover(times, times.destinations["pop"], p=3, within_min=5)
    assert plan.summary()["covered_share"] == pytest.approx(0.53)


def test_a_saved_sparse_matrix_takes_layers_by_their_own_index(tmp_path):
    as_travel_times(sparse.csr_array([[1.0, 2], [0, 3]])).save(tmp_path / "t.times")
    with pytest.warns(DataWarning, match="has no trip"):
        times = read_times(tmp_path / "t.times", origins=PLACES[:3], destinations=PLACES[:3])
    assert times.to_numpy().tolist() == [[1, 2, np.inf], [np.inf, 3, np.inf], [np.inf] * 3]


BY_AREA = "Area A,4,12\nArea B,6,9\nArea C,15,3"


def test_a_table_whose_rows_are_the_demand_is_turned_to_fit_its_layer(table):
    sites = PLACES[:2].assign(site=["Site 1", "Site 2"])
    times = table(f"LSOA,Site 1,Site 2\n{BY_AREA}")(origins=sites)
    assert times.to_frame().sum(axis=1).to_dict() == {"Site 1": 25, "Site 2": 24}


def test_a_table_numbered_alike_both_ways_is_not_turned_by_guess(table):
    read = partial(table("id,1,2\n1,4,12\n2,6,9\n3,15,3"), origins=PLACES[:2].assign(no=[1, 2]))
    assert read(**advice(read, "only if its rows")[0]).shape == (2, 3)


@pytest.mark.parametrize("header", ["LSOA11CD,Hove,Lewes", ",Station 1,Station 2"])
def test_a_table_that_looks_turned_says_how_to_turn_it(table, header):
    read = table(f"{header}\n{BY_AREA}")
    turn, confirm = advice(read, "look swapped")
    assert (read(**turn).shape, read(**confirm).shape) == ((2, 3), (3, 2))


@pytest.mark.parametrize("number", [9999, 99999.9, 999, 65535, -9999, 10000])
def test_stand_ins_for_no_route(table, number):
    read = table(f"id,a,b\nx,1,{number}\ny,20,3")
    with pytest.warns(DataWarning, match="unreachable"):
        assert read().minutes[0, 1] == np.inf
    confirm, deny = advice(read, str(number))
    assert read(**confirm).minutes[0, 1] == np.inf
    if number > 0:
        assert read(**deny).minutes[0, 1] == number


def test_999_seconds_among_their_like_are_a_time(table):
    assert table("from,to,seconds\na,b,999\na,c,600")().minutes.tolist() == [[16.65, 10]]


def test_zeros_for_no_route(table):
    read = table("id,a,b,c\na,0,4,0\nb,4,0,0\nc,0,0,0")
    no_route, _ = advice(read, "7 of the 9 times")
    assert read(**no_route).minutes[:, 2].tolist() == [np.inf, np.inf, 0]
    with pytest.raises(InputError, match="unreachable must be"):
        read(unreachable="none")


def test_seconds_that_pass_for_minutes(table):
    read = table("id,a,b\nx,420,900\ny,1260,60")
    seconds, minutes = advice(read, "over five hours")
    assert (read(**seconds).minutes[0, 0], read(**minutes).minutes[0, 0]) == (7, 420)


def test_a_layer_with_two_levels_of_index_is_matched_by_a_column(table):
    layer = PLACES[:2].set_axis(pd.MultiIndex.from_tuples([("node", 1), ("way", 1)]))
    assert list(table("id,a\nCentre,1\nNorth,2")(origins=layer).origins["name"]) == NAMES[1::-1]


def test_a_layer_that_lost_its_first_row_is_not_matched_in_silence(table):
    """The matrix's 1 is North, but the filtered layer's 1 is Centre."""
    with pytest.warns(DataWarning, match="may be off by one"):
        table(TRIPS)(origins=PLACES[1:])
    assert table(TRIPS)(origins=PLACES[1:], origin_id="index").origins["name"].tolist() == NAMES[1:]


def test_a_heap_at_a_round_time_is_named_and_days_are_a_unit(table):
    read = table("site,a,b,c\nx,4,500,500\ny,500,90,7\n")
    with pytest.warns(DataWarning, match="3 of the times .* are 500.*unreachable=500"):
        assert read().to_numpy().max() == 500
    assert read(unreachable=500).to_numpy()[0].tolist() == [4, float("inf"), float("inf")]
    assert table("origin,destination,time_days\nx,a,0.0125\n")().to_numpy()[0, 0] == pytest.approx(
        18
    )
