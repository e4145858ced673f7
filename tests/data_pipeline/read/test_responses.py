import datetime

import pandas as pd
import pytest

import geotool as gt

pytestmark = pytest.mark.filterwarnings("ignore::geotool.DataWarning")

HEADERS = [
    "call,unit,received,dispatched,en_route,on_scene",
    "Call Number,Unit ID,Received DtTm,Dispatch DtTm,Response DtTm,On Scene DtTm",
    "CAD_INCIDENT_ID,UNIT,INCIDENT_DATETIME,FIRST_ASSIGNMENT_DATETIME,FIRST_ACTIVATION_DATETIME,"
    "FIRST_ON_SCENE_DATETIME",
    "IncidentNumber,CallSign,TimeOfCall,DateAndTimeMobilised,DateAndTimeMobile,DateAndTimeArrived",
]
# Call 1 is reached by its second unit, past midnight. 2 is cancelled, 3 runs backward, 4 is zero.
ROWS = [
    "1,A,13 23:55,13 23:56,13 23:57,14 00:09",
    "1,B,13 23:55,13 23:58,13 23:59,14 00:02",
    "2,A,14 08:00,14 08:01,14 08:02,",
    "3,A,14 09:00,14 09:05,14 09:06,14 09:03",
    "4,A,14 10:00,14 10:01,14 10:01,14 10:01",
    "5,B,14 11:00,14 11:02,,14 11:10",
]


def log_file(tmp_path, header=HEADERS[0], stamp="2024-01-{} {}:00"):
    lines = [header + ",lat,lon"]
    for row in ROWS:
        cells = [stamp.format(*cell.split()) if " " in cell else cell for cell in row.split(",")]
        lines.append(",".join([*cells, "47.37", "8.54"]))
    (tmp_path / "log.csv").write_text("\n".join(lines))
    return tmp_path / "log.csv"


@pytest.mark.parametrize("stamp", ["2024-01-{} {}:00", "01/{}/2024 {}", "{}.01.2024 {}"])
@pytest.mark.parametrize("header", HEADERS)
def test_each_clock_by_hand(tmp_path, header, stamp):
    log = gt.read_responses(log_file(tmp_path, header, stamp))
    assert log["unit"].tolist() == list("ABAAAB")
    for clock, minutes in ("call", {1: 7, 5: 10}), ("dispatch", {1: 6, 5: 8}), ("travel", {1: 3}):
        calls = gt.first_arrivals(log, clock=clock)
        assert calls["response_min"].to_dict() == minutes
        assert calls.loc[1, ["unit", "time"]].tolist() == ["B", pd.Timestamp("2024-01-13 23:55")]


def test_flawed_rows_are_kept_and_counted(tmp_path):
    counted = "1 never on scene.*1 with stamps that run backward; 1 with a time of zero"
    with pytest.warns(gt.DataWarning, match=counted) as said:
        log = gt.read_responses(log_file(tmp_path))
    assert len(log) == 6 and said[0].message.rows["row"].tolist() == [4, 5, 6]
    with pytest.warns(gt.DataWarning, match="Left out 3 of 5 calls"):
        gt.first_arrivals(log)


def test_times_of_day_take_the_calls_date_and_pass_midnight(tmp_path):
    (tmp_path / "log.csv").write_text(
        "Date,Call Time,Dispatch Time,Arrival Time,Cancelled,lat,lon\n"
        "2024-01-13,23:58:00,23:59:30,00:05:00,no,47,8\n2024-01-14,10:00:00,10:01:00,10:02:00,yes,47,8"
    )
    calls = gt.first_arrivals(tmp_path / "log.csv")
    assert calls["response_min"].tolist() == [7]
    assert calls["on_scene"].tolist() == [pd.Timestamp("2024-01-14 00:05")]


def test_a_response_across_a_clock_change():
    stamps = {"dispatched": ["2024-03-31 01:58"], "on_scene": ["2024-03-31 03:04"]}
    log = gt.read_responses(pd.DataFrame(stamps).assign(lat=47, lon=8), time_zone="Europe/Zurich")
    with pytest.raises(gt.InputError, match="pass clock='dispatch'"):
        gt.first_arrivals(log)
    assert gt.first_arrivals(log, clock="dispatch")["response_min"].tolist() == [6]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("response_min", 6.5),
        ("Response Time (s)", 390),
        ("Response Time", "0:06:30"),
        ("response time", "06:30"),
        ("AttendanceTimeSeconds", 390),
    ],
)
def test_a_log_with_only_a_response_time(tmp_path, name, value):
    (tmp_path / "log.csv").write_text(f"id,date,{name},lat,lon\n7,2024-01-13,{value},47,8")
    calls = gt.first_arrivals(gt.read_responses(tmp_path / "log.csv"))
    assert calls["response_min"].to_dict() == {7: 6.5}
    assert calls["time"].tolist() == [pd.Timestamp("2024-01-13")]


def test_a_guessed_unit_is_said_and_its_advice_works():
    table = pd.DataFrame({"Response": [390], "lat": 47, "lon": 8})
    with pytest.warns(gt.DataWarning, match='names no unit.*"response_s": "Response"'):
        gt.read_responses(table)
    assert (
        gt.read_responses(table, columns={"response_s": "Response"})["response_min"].item() == 6.5
    )
    with pytest.raises(gt.InputError, match="no column for the start and the arrival"):
        gt.read_responses(table.drop(columns="Response"))


CALLS = pd.DataFrame(
    {
        "time": pd.to_datetime(["2024-01-05 23:00", "2024-01-06 08:00", "2024-01-07 07:59"]),
        "priority": [3, 2, 3],
        "kind": ["Fire", "Medical", "Medical"],
    }
)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"priority": "3"}, [0, 2]),
        ({"hours": [20, 8]}, [0, 2]),
        ({"hours": [8, 20]}, [1]),
        ({"weekdays": ["Saturday", "sun"]}, [1, 2]),
        ({"first_day": "2024-01-06", "last_day": datetime.date(2024, 1, 6)}, [1]),
        ({"where": {"kind": "medical"}, "priority": [3]}, [2]),
    ],
)
def test_calls_are_selected(options, kept):
    assert gt.select_calls(CALLS, **options).index.tolist() == kept


def test_a_code_that_no_call_has_is_refused():
    with pytest.raises(gt.InputError, match="That column holds: 3, 2"):
        gt.select_calls(CALLS, priority=1)


def first_minutes(tmp_path, text, **options):
    header, *rows = text.split("\n")
    (tmp_path / "log.csv").write_text(
        "\n".join([header + ",lat,lon", *(r + ",47,8" for r in rows)])
    )
    return gt.first_arrivals(tmp_path / "log.csv", **options)["response_min"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Alarm Date,Alarm Time,Arrival Time\n2024-01-13,23:58:00,00:05:00",
        "Call Date,Call Time,Arrival Date,Arrival Time\n01/13/2024,11:58 PM,01/14/2024,12:05 AM",
        "DateOfCall,TimeOfCall,DateAndTimeArrived\n13-Jan-24,23:58:00,14/01/2024 00:05",
        "Response_Date,Time_Arrived\n2024-01-13 23:58,2024-01-14 00:05",
    ],
)
def test_dates_and_times_in_columns_of_their_own(tmp_path, text):
    assert first_minutes(tmp_path, text) == [7]


def test_a_call_number_that_is_used_again_is_another_call(tmp_path):
    text = "call,received,on_scene\n1,2024-01-01 10:00,2024-01-01 10:05\n"
    text += "1,2025-01-01 10:00,2025-01-01 10:09"
    with pytest.warns(gt.DataWarning, match="used again"):
        assert first_minutes(tmp_path, text) == [5, 9]


def test_a_stand_in_date_starts_no_clock(tmp_path):
    text = "call,received,on_scene\n1,1900-01-01 00:00,2024-01-01 10:08\n"
    text += "1,2024-01-01 10:00,2024-01-01 10:05"
    with pytest.warns(gt.DataWarning, match="1 with a stamp over a day before"):
        assert first_minutes(tmp_path, text) == [5]


def test_units_with_no_call_id_are_joined_by_time_and_place(tmp_path):
    text = "unit,received,on_scene\nA,2024-01-01 10:00,2024-01-01 10:08\n"
    text += "B,2024-01-01 10:00,2024-01-01 10:05"
    with pytest.warns(gt.DataWarning, match="1 calls in 2 rows"):
        assert first_minutes(tmp_path, text) == [5]


def test_logs_are_joined_and_their_overlap_counts_once(tmp_path):
    first = log_file(tmp_path).rename(tmp_path / "2024.csv")
    later = log_file(tmp_path, HEADERS[1], "2025-01-{} {}:00")
    with pytest.warns(gt.DataWarning, match="6 rows repeat those of an earlier log"):
        log = gt.read_responses([first, later, first])
    assert log["received"].dt.year.tolist() == [2024] * 6 + [2025] * 6
    assert gt.first_arrivals(log)["response_min"].tolist() == [7, 10, 7, 10]
    with pytest.raises(gt.InputError, match="cannot be joined"):
        gt.read_responses([first, pd.read_csv(first).drop(columns="received")])
    with pytest.raises(gt.InputError, match="differ in their zone"):
        gt.read_responses([first, log_file(tmp_path, stamp="2025-01-{} {}:00+01:00")])


def test_joined_logs_without_dates_keep_their_calls_apart():
    log = pd.DataFrame({"call": [1], "response_min": 5.0, "lat": 47.4, "lon": 8.5})
    both = gt.read_responses([log, log.assign(response_min=8.0)])
    assert gt.first_arrivals(both)["response_min"].tolist() == [5, 8]


def test_stamps_are_known_in_the_spellings_that_incidents_are(tmp_path):
    log = pd.read_csv(log_file(tmp_path, stamp="2024年1月{}日 {}"))
    stamps = ["received", "dispatched", "en_route", "on_scene"]
    log[stamps] = log[stamps].replace(r"(\d\d):(\d\d)", r"\1時\2分", regex=True)
    assert gt.first_arrivals(log)["response_min"].tolist() == [7, 10]
