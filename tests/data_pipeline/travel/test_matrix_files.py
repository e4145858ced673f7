import dataclasses
import datetime
import json
import pickle
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from scipy import sparse

from data_pipeline.errors import DataWarning, InputError
from data_pipeline.travel.stored.matrix_files import read_times
from data_pipeline.travel.times import TravelTimes, as_travel_times

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format_1.times"
MINUTES = [[0, 1.5], [3, np.inf]]


def small_times():
    """What the fixture of format 1 was saved from."""
    stations = gpd.GeoDataFrame(
        {"name": ["Zürich", None], "mixed": [1, "a"], "beds": [3, 4]},
        geometry=shapely.points([(2.68e6, 1.25e6), (2.6e6, 1.2e6)]),
        index=pd.Index(["007", "B"], name="id"),
        crs=2056,
    )
    cells = gpd.GeoDataFrame(geometry=shapely.box([7, 8], 47, [8, 9], 48), index=[4, 2], crs=4326)
    return TravelTimes(
        minutes=sparse.csr_array(([0, 1.5, 3], [0, 1, 0], [0, 2, 3]), shape=(2, 2)),
        origin_ids=stations.index,
        destination_ids=cells.index,
        origins=stations,
        destinations=cells,
        vehicle="H145",
        scenario="earthquake",
        max_min=10,
    )


def test_a_sparse_matrix_comes_back_with_its_layers_and_stored_zero(tmp_path):
    saved = small_times()
    saved.save(tmp_path / "new folder" / "t.times")
    times = read_times(tmp_path / "new folder" / "t.times")
    assert times.is_sparse and times.to_numpy().tolist() == MINUTES
    assert_geodataframe_equal(times.origins, saved.origins)
    assert_geodataframe_equal(times.destinations, saved.destinations)


def test_format_1_stays_readable():
    times = read_times(FORMAT_1)
    assert times.to_frame().to_dict("index") == {"007": {4: 0, 2: 1.5}, "B": {4: 3, 2: np.inf}}
    assert (times.vehicle, times.scenario, times.max_min) == ("H145", "earthquake", 10)
    assert (times.origins.crs, times.origins.geometry["B"].x) == ("EPSG:2056", 2.6e6)


@pytest.mark.parametrize(
    "ids",
    [
        pd.RangeIndex(2),
        pd.Index([2**63 + 1, 5], dtype="uint64"),
        pd.Index(["060750479.01", "1"], name="tract"),
        pd.Index([1, "1"]),
        pd.Index([0.1, 1 / 3]),
        pd.Index([("a", 1), datetime.date(2024, 1, 2)], tupleize_cols=False),
        pd.CategoricalIndex(["a", "b"]),
        pd.MultiIndex.from_tuples([("way", 1), ("node", 1)], names=["element", "id"]),
        pd.to_datetime(["2024-01-01", "2024-06-01"]).tz_localize("Europe/Zurich"),
    ],
)
def test_ids_of_any_type_are_kept_exactly(tmp_path, ids):
    minutes = np.array(MINUTES, dtype=np.float32)
    TravelTimes(minutes=minutes, origin_ids=ids, destination_ids=ids).save(tmp_path / "t.npz")
    times = read_times(tmp_path / "t.npz")
    pd.testing.assert_index_equal(times.origin_ids, ids, exact="equiv")
    np.testing.assert_array_equal(times.minutes, minutes, strict=True)


def test_any_cut_or_changed_time_is_noticed(tmp_path):
    file = tmp_path / "t.times"
    as_travel_times(MINUTES).save(file)
    whole = file.read_bytes()
    changed = whole.replace(np.float64(1.5).tobytes(), np.float64(2.5).tobytes())
    for content in changed, *(whole[:end] for end in (3, 35, 100, len(whole) // 2, -1)):
        file.write_bytes(content)
        with pytest.raises(InputError, match="cut short"):
            read_times(file)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.times", "w") as archive:
        archive.writestr("header.json", '{"format": 2}')
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        read_times(tmp_path / "t.times")


def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    as_travel_times(MINUTES).save(tmp_path / "t.times")

    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", fail)
    with pytest.raises(InputError, match="No space left"):
        as_travel_times([[9]]).save(tmp_path / "t.times")
    assert [read_times(file).minutes.tolist() for file in tmp_path.iterdir()] == [MINUTES]


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, name="times.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_times(tmp_path / name, **options)

    return save_and_read


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("OriginID,DestinationID,DestinationRank,Total_TravelTime,Total_Miles\n"
         "1,01.10,1,0,0\n1,02,2,1.5,1\n2,01.10,1,3,2", None),
        ("origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost\n"
         "1,01.10,0,0,0,0\n1,02,5,80,5,90\n2,01.10,0,180,0,180\n2,02,NULL,,,NULL", "seconds"),
        ("FROM_ID;TO_ID;DURATION_H\n1;01.10;0\n1;02;0,025\n2;01.10;0,05", None),
        (",01.10,02\n1,0,1.5\n2,3,inf", None),
        ("Seconds by road\n\nfrom;01.10;02\n1;0;90\n2;180;", "seconds"),
    ],
    ids=["arcgis", "qneat", "hours", "wide", "wide with a title"],
)  # fmt: skip
def test_tables_from_other_programs(read, text, units):
    times = read(text, units=units)
    assert (times.origin_ids.tolist(), times.destination_ids.tolist()) == ([1, 2], ["01.10", "02"])
    np.testing.assert_allclose(times.minutes, MINUTES)


def test_osrm_json_is_in_seconds_and_takes_the_layers_ids(read):
    answer = json.dumps({"code": "Ok", "durations": [[0, 90], [180, None]]})
    times = read(answer, "table.json", origins=small_times().origins)
    assert (times.minutes.tolist(), times.origin_ids.tolist()) == (MINUTES, ["007", "B"])


def test_a_routers_largest_number_means_unreachable(read):
    with pytest.warns(DataWarning, match="4294967.295"):
        assert read("id,a,b\nx,1,4294967.295").minutes.tolist() == [[1, np.inf]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,duration\na,b,60", "units="),
        ("from,to,minutes\na,b,1\na,b,2", "two different times.*row 2"),
        ("from,to,minutes\na,b,1\na,c,#VALUE!", "Row 3 .* '#VALUE!'"),
        ("from,to,minutes\na,b,-4", "negative"),
        ("from,to,metres\na,b,4", "no column for the time"),
        ("Name,Total_Minutes\nA - B,3", "no column for the origin"),
        ("p,q,r\na,1,1\na,2,1", "columns="),
        ("0,1.5\n3,0", "ids in its first row"),
        ("a,b\n0,1.5\n3.5,0", "ids in its first row"),
    ],
)
def test_unclear_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_layers_must_hold_every_id(read):
    with pytest.raises(InputError, match="lacks these ids of the matrix: C"):
        read("id,a\nB,1\nC,2", origins=small_times().origins)


def test_san_francisco_is_joined_to_its_layers_by_name(shared):
    folder = shared / "benchmarks/spopt_sf"
    times = read_times(
        next(folder.glob("SF_network*")),
        columns={"origin": "name", "time": "distance"},
        origins=next(folder.glob("SF_store*")),
        destinations=next(folder.glob("SF_demand*")),
    )
    assert times.shape == (16, 205)
    assert times.to_frame().loc["Store_1", "060750479.01"] == 671.5733459664615
    assert times.destinations.loc["060750479.01", "POP2000"] == 6540


def test_saving_does_not_replace_a_table_with_a_zip(tmp_path):
    (tmp_path / "od.csv").write_text("mine")
    with pytest.raises(InputError, match=r"od\.times.*to_csv"):
        as_travel_times(MINUTES).save(tmp_path / "od.csv")
    assert (tmp_path / "od.csv").read_text() == "mine"


def test_the_mode_is_saved_and_an_early_file_takes_it_from_its_vehicle(tmp_path):
    dataclasses.replace(small_times(), mode="walk").save(tmp_path / "t.times")
    assert (read_times(tmp_path / "t.times").mode, read_times(FORMAT_1).mode) == ("walk", "fly")


def test_a_saved_matrix_keeps_its_clock(tmp_path):
    legs = {"turnout_min": 0.0, "off_road_kmh": 30.0, "start_off_road_min": 0.25}
    dataclasses.replace(small_times(), **legs).save(tmp_path / "t.times")
    saved, early = read_times(tmp_path / "t.times"), read_times(FORMAT_1)
    assert {name: getattr(saved, name) for name in legs} == legs
    assert {getattr(early, name) for name in legs} == {None}


def test_a_matrix_cannot_be_changed_from_outside():
    given = np.array(MINUTES)
    dense = as_travel_times(given)
    given[0, 0] = 7
    assert dense.minutes.tolist() == MINUTES
    for minutes in dense.minutes, pickle.loads(pickle.dumps(small_times())).minutes.data:
        with pytest.raises(ValueError, match="read-only"):
            minutes[0] = 7
