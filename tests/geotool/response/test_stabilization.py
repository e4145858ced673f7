import dataclasses
import math
import signal

import numpy as np
import pandas as pd
import pytest

from data_pipeline.errors import DataWarning, InputError
from geotool.response.casualties.stabilization import schedule_stabilization
from geotool.solver.trips import annealing, exact
from tests.geotool.response import schedule_enumeration as tiny
from tests.geotool.response.schedule_checker import check_schedule


@pytest.fixture
def paper(shared):
    """Read a table of the paper's small example."""
    return lambda name: pd.read_csv(shared / f"cases/stabilization/{name}.csv", index_col=0)


def solve_paper(paper, scenario):
    case = paper(f"casualties_{scenario}"), paper("vehicles"), paper("hospitals")
    minutes = {"ambulance": paper("ambulance_minutes")}
    schedule = schedule_stabilization(*case, minutes)
    check_schedule(schedule, *case, minutes)
    return schedule


def test_scenario_a_of_the_paper(paper):
    schedule = solve_paper(paper, "a")
    assert (round(schedule.objective, 2), schedule.status) == (7921.52, "optimal")
    times = sorted(schedule.casualties["stabilized_min"])
    assert times == pytest.approx([85.8, 193.2, 305.4, 424.2, 544.7], abs=0.06)
    # All five have one priority, so this is the plain mean of those times.
    assert "in 9 h 34 min from the start of the response" in schedule.finding()
    assert schedule.finding().endswith("they wait 311 min from their report until stabilised")


def test_scenario_c_of_the_paper(paper):
    schedule = solve_paper(paper, "c")
    assert (round(schedule.objective, 2), schedule.status) == (2188.99, "optimal")
    expected = {"V4": 85.8, "V1": 199.7, "V3": 281.4, "V2": 350.5, "V5": 410.4}
    assert schedule.casualties["stabilized_min"].to_dict() == pytest.approx(expected, abs=0.06)


def test_tables_and_matrices_may_be_files(shared):
    names = "casualties_a", "vehicles", "hospitals", "ambulance_minutes"
    *tables, minutes = (shared / f"cases/stabilization/{name}.csv" for name in names)
    schedule = schedule_stabilization(*tables, {"ambulance": minutes})
    assert round(schedule.objective, 2) == 7921.52
    assert schedule.casualties.index.tolist() == ["V1", "V2", "V3", "V4", "V5"]


@pytest.mark.parametrize(("objective", "loads"), [("stabilized", [3, 2]), ("admitted", [1] * 5)])
def test_a_three_seat_helicopter_fills_up_only_to_stabilise_sooner(paper, objective, loads):
    """Section 5.1, with the flights of Table 1. The heliport is unpublished: MCC1 stands in."""
    flights = paper("ambulance_minutes") * 0
    flights.iloc[3:, :3] = [[7.42, 6.78, 7.89], [7.1, 6.47, 7.51], [6.93, 6.29, 7.43]]
    flights.iloc[3:, 3:] = [[0, 0, 0], [5.46, 0, 0], [5.51, 5.46, 0]]
    helicopter = pd.DataFrame({"type": "helicopter", "location": "MCC1", "seats": 3}, ["H1"])
    case = (
        paper("casualties_a"),
        helicopter,
        paper("hospitals"),
        {"helicopter": flights + flights.T},
    )
    schedule = schedule_stabilization(*case, objective=objective)
    check_schedule(schedule, *case)
    assert schedule.casualties.groupby("trip").size().tolist() == loads
    assert schedule.casualties["reached_min"].min() == pytest.approx(5 + 6.93)


def tiny_case(seed):
    random = np.random.default_rng(seed)
    severity = random.integers(1, 4, 4)
    casualties = tiny.tiny_casualties(
        random, 4, severity=severity, priority=(severity * random.uniform(0.5, 2, 4)).round(2)
    )
    vehicles = pd.DataFrame(
        {"type": ["ambulance", "helicopter"], "location": ["H0", "c"], "seats": [1 + seed % 2, 3]}
    )
    hospitals = tiny.tiny_hospitals(**{f"beds_{n}": random.integers(0, 3, 2) for n in (1, 2, 3)})
    minutes = {"ambulance": tiny.tiny_matrix(random), "helicopter": tiny.tiny_matrix(random, 20)}
    return casualties, vehicles, hospitals, minutes


def enumerated(casualties, vehicles, hospitals, minutes, objective):
    """Serve the most priority that the beds allow, then as soon as possible."""
    people = casualties.assign(
        care=casualties["severity"].map(tiny.CARE_MIN),
        ward="beds_" + casualties["severity"].astype(str),
    )
    priority, stop = casualties["priority"].to_dict(), objective == "admitted"
    return min(
        (
            -round(sum(priority[c] for c in times), 6),
            sum(priority[c] * times[c][stop] for c in times),
        )
        for times in tiny.every_set_of_trips(
            people, vehicles.assign(ready=[1, 5]), hospitals, minutes
        )
    )[1]


@pytest.mark.parametrize("objective", ["stabilized", "admitted"])
@pytest.mark.parametrize("seed", range(10))
def test_proof_and_search_both_equal_enumeration(seed, objective, monkeypatch):
    case = tiny_case(seed)
    best = enumerated(*case, objective)
    proven = schedule_stabilization(*case, objective=objective)
    monkeypatch.setattr(exact, "MOST_CASUALTIES", 0)
    searched = schedule_stabilization(*case, objective=objective)
    for schedule in proven, searched:
        check_schedule(schedule, *case)
        assert schedule.objective == pytest.approx(best)
        assert schedule.bound <= best + 1e-6
    assert proven.status == "optimal"


def line(casualties, vehicles=None, hospitals=None, **options):
    """Hospital H, then a 10 and b 30 minutes down one road; nothing leads to the island."""
    spots = pd.Series({"H": 0, "a": 10, "b": 30, "island": math.inf})
    with np.errstate(invalid="ignore"):
        minutes = np.nan_to_num(abs(spots.to_numpy()[:, None] - spots.to_numpy()), posinf=np.inf)
    minutes = pd.DataFrame(minutes, spots.index, spots.index)
    return schedule_stabilization(
        pd.DataFrame(casualties),
        pd.DataFrame({"location": ["H"]} | (vehicles or {})),
        pd.DataFrame({"location": ["H"]} | (hospitals or {})),
        {"ambulance": minutes, "helicopter": minutes / 5},
        **options,
    )


@pytest.mark.parametrize("method", ["search", "most_urgent_first"])
def test_those_who_cannot_be_served_are_listed_with_the_reason(method):
    casualties = {"location": ["island", "a", "b", "a"], "severity": 2, "priority": [9, 1, 2, 3]}
    rows = line(casualties, hospitals={"beds": [2]}, method=method).casualties
    reasons = ["no vehicle can reach the casualty", "no free bed in reach"]
    assert rows["reason"].dropna().tolist() == reasons
    assert rows["admitted_min"].notna().tolist() == [False, False, True, True]


def test_a_schedule_in_which_nobody_can_be_served():
    schedule = line({"location": ["island"], "severity": 3})
    assert (schedule.objective, schedule.summary()["left_out"]) == (0, 1)
    assert schedule.finding() == "1 vehicle brings none of 1 casualty to hospital"


def test_care_takes_the_minutes_of_the_age_range():
    rows = line({"location": "a", "severity": [3, 3, 3, 1], "age": [14, 15, 60, 59.5]}).casualties
    care = rows["stabilized_min"] - rows["reached_min"]
    assert care.tolist() == pytest.approx([93.3, 62.14, 65, 15.04])


def test_only_a_helicopter_crew_walks_and_it_walks_both_ways():
    casualty = {"location": ["a"], "severity": 1, "walk_min": 7, "stabilization_min": 20}
    times = ["reached_min", "stabilized_min", "admitted_min"]
    flown = line(casualty, {"type": ["helicopter"]}).casualties.loc[0, times]
    assert flown.tolist() == [5 + 2 + 7, 34, 34 + 7 + 2]
    assert line(casualty).casualties.loc[0, times].tolist() == [11, 31, 41]


def test_priorities_grow_as_in_table_a2():
    waits = [105, 245, 140, 475, 715, 0]
    rows = line({"location": "a", "severity": [2, 2, 2, 1, 1, 3], "waited_min": waits}).casualties
    assert rows["priority"].tolist() == pytest.approx([1.35, 2.68, 1.59, 0.5, 0.58, 5.1], abs=0.01)


def test_priority_never_falls_as_severity_rises():
    waits = [0, 2879, 2880, 2900, 3239, 3240, 1e6]
    rows = line({"location": "a", "severity": 1, "waited_min": waits}).casualties
    assert rows["severity"].tolist() == [1, 1, 2, 2, 2, 3, 3]
    assert rows["priority"].is_monotonic_increasing


def test_a_trip_under_way_finishes_and_a_worse_case_goes_next():
    casualties = {
        "location": ["a", "b", "a"], "severity": [1, 1, 3], "known_min": [0, 0, 5],
        "stabilization_min": 10,
    }  # fmt: skip
    schedule = line(casualties)
    assert schedule.casualties["reached_min"].tolist() == [11, 31 + 30 + 30, 31 + 10]
    assert schedule.tables()["periods"]["sent"].tolist() == [1, 2]
    assert schedule.status == "feasible"


def test_roads_recover_between_trips_and_flights_never_slow():
    periods = [{"start_min": 0, "speed_factor": 0.25}, {"start_min": 50, "speed_factor": 0.5}]
    casualties = {"location": ["a", "a"], "severity": 1, "stabilization_min": 10}
    driven = line(casualties, periods=periods).casualties["admitted_min"]
    assert sorted(driven) == [1 + 40 + 10 + 40, 91 + 20 + 10 + 20]
    flown = line(casualties, {"type": ["helicopter"]}, periods=periods).casualties["admitted_min"]
    assert sorted(flown) == [19, 33]


def test_periods_whose_speeds_have_another_name_are_reported(tmp_path):
    (tmp_path / "periods.csv").write_text("start_min,speed\n0,0.25\n")
    with pytest.warns(DataWarning, match="give no speed_factor.*start_min, speed"):
        line({"location": ["a"], "severity": 1}, periods=tmp_path / "periods.csv")


def test_vehicles_and_hospitals_come_and_go_and_beds_stay_used():
    rows = line(
        {"location": "a", "severity": 1, "stabilization_min": 10, "priority": [3, 2, 1]},
        {"location": ["H", "H"], "from_min": [0, 100], "until_min": [20, None]},
        {"location": ["H", "b"], "beds": [1, 1], "from_min": [0, 200]},
    ).casualties
    assert rows["vehicle"].tolist() == [0, 1, None]
    assert rows["admitted_min"].dropna().tolist() == [31, 201 + 10 + 10 + 20]
    assert rows.loc[2, "reason"] == "no free bed in reach"


def test_a_casualty_who_appears_after_the_last_shift_is_listed():
    casualties = {"location": "a", "severity": 1, "known_min": [0, 90]}
    rows = line(casualties, {"until_min": [60]}).casualties
    assert rows["reason"].dropna().to_dict() == {1: "no vehicle is on duty"}


def test_a_large_case_beats_the_rule_and_can_be_repeated():
    random = np.random.default_rng(0)
    _, vehicles, _, minutes = tiny_case(1)
    casualties = tiny.tiny_casualties(random, 60, severity=random.integers(1, 4, 60))
    case = casualties, vehicles, tiny.tiny_hospitals(beds_1=12, beds_2=14, beds_3=[30, 0]), minutes
    before = casualties.copy()
    first, again = (schedule_stabilization(*case, iterations=50_000) for _ in range(2))
    check_schedule(first, *case)
    assert first.casualties.equals(again.casualties)
    assert casualties.equals(before)
    assert first.status == "feasible"
    rule = schedule_stabilization(*case, method="most_urgent_first")
    assert 0 < first.bound < first.objective < rule.objective
    check_schedule(schedule_stabilization(*case, time_limit_s=1e-6), *case)


def test_ctrl_c_gives_the_best_schedule_so_far(monkeypatch):
    take_steps, rounds = annealing._take_steps, []

    def interrupted(*arguments):
        rounds.append(take_steps(*arguments))
        if len(rounds) == 3:
            signal.raise_signal(signal.SIGINT)
        return rounds[-1]

    monkeypatch.setattr(annealing, "_take_steps", interrupted)
    schedule = line({"location": ["a", "b"] * 10, "severity": 2}, iterations=10**12)
    assert (len(rounds), schedule.summary()["admitted"]) == (3, 20)


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (lambda rows: rows.drop("V1"), "vanished"),
        (lambda rows: rows.assign(hospital="MCC2"), "lacks beds"),
        (lambda rows: rows.assign(trip=1), "too few seats"),
        (lambda rows: rows.assign(reached_min=rows["reached_min"] - 2), "too soon"),
    ],
)
def test_the_checker_finds_faults(paper, fault, complaint):
    schedule = solve_paper(paper, "a")
    faulty = dataclasses.replace(schedule, casualties=fault(schedule.casualties))
    tables = paper("casualties_a"), paper("vehicles"), paper("hospitals")
    with pytest.raises(AssertionError, match=complaint):
        check_schedule(faulty, *tables, {"ambulance": paper("ambulance_minutes")})


def test_beds_under_another_name_are_not_ignored_in_silence():
    with pytest.warns(DataWarning, match="If 'Capacity' counts their beds"):
        line({"location": ["a"], "severity": 1}, hospitals={"Capacity": [0]})


def test_a_count_makes_several_vehicles():
    schedule = line({"location": ["a", "a"], "severity": ["red", "T1"]}, {"count": [2]})
    assert sorted(schedule.casualties["vehicle"]) == ["0-1", "0-2"]
    assert schedule.objective == pytest.approx(2 * 5.105 * (11 + 62.14))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"casualties": {"location": ["a"]}}, "need a column 'severity'"),
        ({"casualties": {"location": ["a"], "severity": 5}}, r"'severity'.*0 \(5\)"),
        ({"casualties": {"location": ["z"], "severity": 1}}, "no row for: z"),
        ({"casualties": {"location": ["a"], "severity": 1, "age": "old"}}, r"'age'.*\(old\)"),
        ({"casualties": {"location": [], "severity": []}}, "no casualties"),
        ({"vehicles": {"seats": [0]}}, "'seats'.*1"),
        ({"vehicles": {"type": ["boat"]}}, "'boat'.*only for: ambulance"),
        ({"vehicles": {"from_min": [9], "until_min": [3]}}, "until_min before from_min"),
        ({"hospitals": {"beds_1": [1], "beds_2": [1]}}, "'beds_3'"),
        ({"hospitals": {"beds": [-1]}}, "'beds'"),
        ({"objective": "stabilised"}, "Did you mean 'stabilized'"),
        ({"periods": [{"start_min": 0, "speed": 0.3}]}, "speed_factor"),
        ({"periods": [{"start_min": 0, "speed_factor": 30}]}, "'speed_factor'"),
        ({"worsens_after_min": [1]}, "must be 2 numbers"),
        ({"roads": "roads.pbf"}, "not both"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        line(**{"casualties": {"location": ["a"], "severity": 1}} | changes)
