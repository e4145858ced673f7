"""Call logs as agencies publish them. Any warning that a test does not expect fails it."""

import pandas as pd
import pytest

from data_pipeline.demand.grid import make_grid
from data_pipeline.demand.incidents import count_incidents
from data_pipeline.demand.simulate import simulate_incidents
from data_pipeline.errors import DataWarning, InputError
from data_pipeline.read.readings import record_readings
from data_pipeline.read.vector.incidents import read_incidents
from data_pipeline.read.vector.placeholders import date_only
from tests.data_pipeline.read.advice import advice

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def log(tmp_path):
    """Save rows, each at a place of its own unless `lat` is among the columns."""

    def save(header, *rows, lon=8.5):
        if "lat" not in header.split(";"):
            header = f"{header};lat;lon"
            rows = [f"{row};{40 + at / 1e4};{lon}" for at, row in enumerate(rows)]
        file = tmp_path / "calls.csv"
        file.write_text("\n".join([header, *rows]), encoding="utf-8")
        return lambda **options: read_incidents(file, **options)

    return save


def clocks(calls):
    return calls["time"].dt.strftime("%H:%M").tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("data_inversa;dia_semana;horario", "2023-03-14;terça-feira;15:20:00"),
        (
            "Call Date;Watch Date;Received DtTm;Entry DtTm;On Scene DtTm",
            "03/14/2023;03/14/2023;03/14/2023 03:20:00 PM;03/14/2023 03:21 PM;03/14/2023 03:29 PM",
        ),
        (
            "Ext_agent_app_or_defer_time;Fire_Under_Control_Time;TFS_Alarm_Time;TFS_Arrival_Time",
            "2023-03-14T15:34:00;2023-03-14T15:50:00;2023-03-14T15:20:00;2023-03-14T15:28:00",
        ),
        ("last_updated;closed;received", "2024-01-01 01:00;2023-03-14 16:00;2023-03-14 15:20"),
        ("CRASH DATE;CRASH TIME", "03/14/2023;15:20"),
        ("Date;Arrival time;Alarm time", "2023-03-14;15:28;15:20"),
        ("DATE OCC;TIME OCC", "03/14/2023 12:00:00 AM;1520"),
        ("date;hour;minute", "2023-03-14;15;20"),
        ("YEAR;MONTH;DAY;HOUR;MINUTE", "2023;3;14;15;20"),
        ("Datum;Uhrzeit", "14.03.2023;15:20 Uhr"),
        ("date;time", "2023-03-14;152000"),
        ("Einsatzdatum;Alarmzeit", "14.03.2023;15:20"),
        ("Einsatzende;Einsatzbeginn", "14.03.2023 16:00;14.03.2023 15:20"),
        ("CRASHDATE;CRASHTIME", "2023-03-14;1520"),
        ("an;mois;jour;hrmn", "2023;3;14;1520"),
        ("발생일자;발생시각", "2023-03-14;1520"),
        ("OCC_DATE;OCC_HOUR;minute", "2023-03-14;15;20"),
        ("date;time;AM/PM", "2023-03-14;3:20;PM"),
        ("date;time;period", "2023-03-14;320;p.m."),
        ("time;ampm", "2023-03-14 3:20;PM"),
        ("date;time;ampm", "2023-03-14;15:20;PM"),
        ("date;Dispatch time;ampm1;time;ampm2", "2023-03-14;11:50;AM;3:20;PM"),
        ("date;time;Shift", "2023-03-14;15:20;AM"),
    ],
)
def test_the_call_is_timed_by_its_own_columns(log, header, row):
    assert log(header, row)()["time"].tolist() == [pd.Timestamp("2023-03-14 15:20")]


def test_a_column_of_whole_hours_is_not_minutes_past_midnight(log):
    assert clocks(log("fecha;hora", "2023-03-14;15", "2023-03-15;7")()) == ["15:00", "07:00"]


@pytest.mark.parametrize(
    "column", ["Call_Processing_Time;125", "Incident_Travel_Time;00:04:10", "response_time;07:30"]
)
def test_a_duration_is_no_time_of_day(log, column):
    name, cell = column.split(";")
    assert log(f"date;{name}", f"2023-03-14;{cell}")()["date_only"].all()


def test_a_column_called_time_is_never_passed_over_in_silence(log):
    read = log("date;Time", "2023-03-14;15")
    assert clocks(read(**advice(read, "No time of day")[0])) == ["15:00"]


def test_frames_with_durations_for_clocks_or_minutes_from_1970():
    calls = pd.DataFrame({"time": pd.to_timedelta([920], unit="m"), "lat": 47, "lon": 8})
    assert clocks(read_incidents(calls.assign(date=pd.Timestamp("2023-03-14")))) == ["15:20"]
    assert clocks(read_incidents(calls.assign(time=pd.Timestamp(0) + calls["time"]))) == ["15:20"]


def test_a_choice_among_time_columns_is_announced(log):
    read = log("t1;t2", "2023-03-14 15:28;2023-03-14 15:20")
    (other,) = advice(read, "timed by 't1', though it also has 't2'")
    assert clocks(read(**other)) == ["15:20"]


@pytest.mark.parametrize("cell", ["15:20", "2023-03-14 15:20"])
def test_a_clock_that_is_left_unread_is_announced(log, cell):
    read = log("date;idő", f"2023-03-14;{cell}")
    (named,) = advice(read, "No time of day")
    assert read(**named)["time"].tolist() == [pd.Timestamp("2023-03-14 15:20")]


@pytest.mark.parametrize(
    "spelling",
    [
        "2023-03-14 오후 3:20:00|2023-03-15 오전 12:10:00",
        "14/03/2023 3:20:00 p.\xa0m.|15/03/2023 12:10:00 a.\xa0m.",
        "2023/3/14 下午3:20|2023/3/15 上午12:10",
        "2023年3月14日(火) 午後3時20分|2023年3月15日(水) 午前0時10分",
        "14/3/2023 3:20 μμ|15/3/2023 12:10 πμ",
        "2023-03-14 PM 03:20|2023-03-15 AM 12:10",
        "3/14/2023 3:20p|3/15/2023 12:10a",
        "14-MAR-23 03.20.00.000000 PM|15-MAR-23 12.10.00.000000 AM",
        "am 14.03.2023 um 15:20 Uhr|Mittwoch, 15.03.2023 00:10",
    ],
)
def test_halves_of_the_day(log, spelling):
    assert clocks(log("time", *spelling.split("|"))()) == ["15:20", "00:10"]


@pytest.mark.parametrize("words", ["de la tarde", "MART", "AT", "Europe/Zurich"])
def test_words_beside_a_clock_are_never_dropped_in_silence(log, words):
    with pytest.warns(DataWarning, match=f"not understood: .*{words[-3:]}"):
        log("time", f"2023-03-14 3:20 {words}")()


@pytest.mark.parametrize(
    ("letters", "time_zone", "lon", "utc"),
    [
        ("JST", "UTC", 139, "09:00"),
        ("CLT", "UTC", -71, "22:00"),
        ("AKST", "UTC", -150, "03:00"),
        ("CST", "Asia/Shanghai", 8.5, "10:00"),
        ("CST", "UTC", 116, "10:00"),
        ("CST", None, -88, "00:00"),
        ("IST", "UTC", 77, "12:30"),
        ("IST", "UTC", -6, "17:00"),
        ("GMT+0900 (Japan Standard Time)", None, 139, "09:00"),
    ],
)
def test_zones_by_their_letters(log, letters, time_zone, lon, utc):
    calls = log("time", f"2024-01-15 18:00 {letters}", lon=lon)(time_zone=time_zone)
    assert calls["time"].dt.tz_convert("UTC").dt.strftime("%H:%M").tolist() == [utc]


def test_letters_that_fit_no_zone_nearby_ask_for_it(log):
    read = log("time", "2024-01-15 18:00 CST")
    (chicago,) = advice(read, "several zones")
    assert read(**chicago)["time"].tolist() == [pd.Timestamp("2024-01-16 00:00Z")]


UNITS = [f"101;{unit};2024-01-15 14:10;37.76;-122.41" for unit in ("E1", "M2", "T3")]
UNITS.append("102;E4;2024-01-16 09:30;37.78;-122.43")


@pytest.mark.parametrize("header", ["Call Number;crew", "id;crew", "ref;Unit ID"])
def test_the_rows_of_one_call_are_one_call(log, header):
    read = log(f"{header};time;lat;lon", *UNITS)
    with pytest.warns(DataWarning, match=r"repeat.*rows 3, 4") as caught:
        assert clocks(read()) == ["14:10", "09:30"]
    assert caught[0].message.rows["row"].tolist() == [3, 4]
    if not header.startswith("id"):
        assert len(read(**advice(read, "repeat")[0])) == 4


def test_a_call_keeps_the_time_of_its_first_unit(log):
    read = log("incident_no;time;lat;lon", "7;2024-01-15 14:12;47;8", "7;2024-01-15 14:10;47;8")
    with pytest.warns(DataWarning, match="repeat"):
        assert clocks(read()) == ["14:10"]


def test_calls_of_one_kind_at_one_place_are_no_repeats(log):
    rows = (f"10-50;2024-01-{1 + at // 2:02} 14:{at:02};{47 + at // 2 / 100};8" for at in range(40))
    assert len(log("Event;time;lat;lon", *rows)()) == 40


def test_a_log_without_times_repeats_by_its_call_numbers(log):
    with pytest.warns(DataWarning, match="repeat"):
        assert len(log("Call No;lat;lon", "1;47;8", "1;47;8", "2;47;8")()) == 2


def test_a_records_own_stamp_is_not_taken_for_the_call_in_silence(log):
    read = log("timestamp;call_received", "2023-03-15 02:00;2023-03-14 15:20")
    assert clocks(read(**advice(read, "also has 'call_received'")[0])) == ["15:20"]


def test_repeats_that_may_be_calls_are_kept_until_the_user_says(log):
    read = log("ref;crew;time;lat;lon", *UNITS)
    leave_out, keep = advice(read, "2 of the 4 rows .* repeat")
    assert len(read(**keep)) == 4
    with pytest.warns(DataWarning, match="Left out 2"):
        assert len(read(**leave_out)) == 2


def days(count, clock):
    return [f"2024-01-{1 + at % 28:02} {clock(at)}".strip() for at in range(count)]


def spread(at):
    return f"{at * 7 % 24:02}:{1 + at % 59:02}"


def test_a_heap_at_midnight_is_dates_without_a_time(log):
    read = log("time", *days(30, lambda _: "00:00"), *days(10, spread))
    with pytest.warns(DataWarning, match="30 of the 40 calls"):
        calls = read()
    expected = [True] * 30 + [False] * 10
    assert date_only(calls).tolist() == expected
    assert date_only(calls.drop(columns="date_only")).tolist() == expected
    confirm, deny = advice(read, "00:00")
    assert date_only(read(**confirm)).tolist() == expected
    assert not date_only(read(**deny)).any()
    assert date_only(read_incidents(calls)).tolist() == expected


def test_midnight_is_no_placeholder_in_a_log_of_whole_hours(log):
    assert "date_only" not in log("time", *days(600, lambda at: f"{at % 24:02}:00"))()


def test_dates_alone_are_marked_and_lend_no_daily_rhythm(log):
    calls = log("date;response_time", *(f"{day};00:07:10" for day in days(5, lambda _: "")))()
    assert calls["date_only"].all()
    assert simulate_incidents(calls, count=200)["time"].dt.hour.nunique() > 12


def test_a_blank_clock_among_others_is_reported(log):
    with pytest.warns(DataWarning, match=r"no time of day.*\(row 3\)"):
        calls = log("date;time", "2024-01-15;14:10", "2024-01-16;", "2024-01-17;00:00")()
    assert calls["date_only"].tolist() == [False, True, False]


def test_a_heap_at_noon_is_reported(log):
    read = log("time", *days(30, lambda _: "12:00"), *days(50, spread))
    confirm, deny = advice(read, "30 of the 80 calls .* 12:00")
    assert (date_only(read(**confirm)).sum(), date_only(read(**deny)).sum()) == (30, 0)
    with pytest.raises(InputError, match="unknown_time must be"):
        read(unknown_time="noon")


def test_a_clock_that_has_lost_its_afternoons_is_reported(log):
    read = log("time", *days(48, lambda at: f"{1 + at % 12}:{at:02}"))
    assert len(read(**advice(read, "12-hour clock")[0])) == 48


@pytest.mark.parametrize("placeholder", ["1900-01-01", "1970-01-01", "1899-12-30"])
def test_a_placeholder_date_is_no_time(log, placeholder):
    with pytest.warns(DataWarning, match="placeholder.*row 3"):
        calls = log("time", "2024-01-15 14:10", f"{placeholder} 00:00", "2024-01-16 09:00")()
    assert calls["time"].isna().tolist() == [False, True, False]


def test_a_geocoders_fallback_is_reported_and_a_care_home_is_not(log):
    fallback = [f"{at} High Street;47.1;8.1" for at in range(30)]
    home = [f"12 Oak {'St' if at % 2 else 'STREET'} Room {at};47.2;8.2" for at in range(40)]
    read = log("address;lat;lon", *fallback, *home)
    with pytest.warns(DataWarning, match="30 calls .* geocoder") as caught:
        assert len(read()) == 70
    assert caught[0].message.rows["row"].tolist() == list(range(2, 32))
    leave_out, keep = advice(read, "geocoder")
    assert len(read(**keep)) == 70
    with pytest.warns(DataWarning, match="Left out 30"):
        assert set(read(**leave_out)["lat"]) == {47.2}


def test_the_record_says_what_a_log_was_read_as(log):
    read = log("Nr;Datum;Zeit;lat;lon", "1;13/01/2024;14:10;47;8", "2;02/01/2024;09:00;0;0")
    with record_readings() as outer, record_readings() as inner, pytest.warns(DataWarning):
        read_incidents(read(columns={"id": "Nr"}, time_zone="Europe/Zurich"))
    assert outer == inner and len(inner) == 1
    assert inner[0].facts == {
        "longitude": "lon",
        "latitude": "lat",
        "CRS": "WGS 84",
        "rows": "1 of 2",
        "time": "Datum + Zeit",
        "date order": "day first",
        "time zone": "Europe/Zurich",
        "ids": "Nr",
    }


def test_san_franciscos_units_become_its_calls(shared):
    with pytest.warns(DataWarning, match="repeat|severities"):
        calls = read_incidents(shared / "data/san_francisco/responses_2018_01.csv.gz")
    assert len(calls) == 4770  # As its publisher's call numbers count them.
    assert (calls["time"] == pd.to_datetime(calls["received"])).all()


def test_numbers_that_run_like_clocks_are_pointed_out(log):
    read = log("date;x1", *(f"2023-03-14;{hour}{2 * hour + 10}" for hour in range(1, 24)))
    (option,) = advice(read, "clocks in 'x1'")
    assert clocks(read(**option))[:2] == ["01:12", "02:14"]


def test_time_slots_are_not_offsets(log):
    with pytest.warns(DataWarning, match="time slots"):
        calls = log("date;time", "2023-03-14;09:00-10:00", "2023-03-14;15:00-16:00")()
    assert clocks(calls) == ["09:00", "15:00"] and calls["time"].dt.tz is None
    assert str(log("date;time", "2023-03-14;09:00-05:00")()["time"].dt.tz) == "UTC-05:00"


def test_a_column_that_is_named_utc_is_converted(log):
    assert clocks(log("time_utc", "2023-03-14 18:00")(time_zone="Europe/Madrid")) == ["19:00"]


@pytest.mark.parametrize("names", ["Nr;Fahrzeug", "num_intervention;engin", "folio;unidad"])
def test_a_row_for_each_unit_in_other_languages(log, names):
    rows = ["1;A;2023-03-14 15:20;40;3", "1;B;2023-03-14 15:22;40;3", "2;A;2023-03-14 17:00;40;3"]
    with pytest.warns(DataWarning, match="Left out 1 of the 3"):
        assert clocks(log(f"{names};time;lat;lon", *rows)()) == ["15:20", "17:00"]


@pytest.mark.parametrize("name", ["Ortsteil", "nom_commune", "geocoded_address", "住所"])
def test_fallbacks_under_other_names(log, name):
    with pytest.warns(DataWarning, match="geocoder"):
        log(f"{name};lat;lon", *(f"P{at % 6};40;3" for at in range(30)))()


def test_a_file_is_counted_as_it_is_read(log, tmp_path):
    """The order of its dates cannot be told, and does not matter to a count."""
    rows = ["1;01/02/2023 15:20;40;3", "1;01/02/2023 15:21;40;3", "2;01/02/2023 17:00;40.01;3.01"]
    every_row = log("call_id;time;lat;lon", *rows)(day_first=True, keep_repeats=True)
    cells, file = make_grid(every_row, size_m=500), tmp_path / "calls.csv"
    with pytest.warns(DataWarning, match="unless keep_repeats=True"):
        assert count_incidents(cells, file).sum() == 2
    assert count_incidents(cells, file, keep_repeats=True).sum() == 3
    assert count_incidents(cells, every_row).sum() == 3
