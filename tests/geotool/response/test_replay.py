import numpy as np
import pandas as pd
import pytest

import geotool as gt
from geotool.solver.helicopters import dispatch as online
from tests.geotool.siting.helpers_helicopters import (
    calls_at,
    check,
    minute,
    on_equator,
    random_case,
    reach,
    score,
    window,
)

ONE_BASE = on_equator([0], ["base"], helicopter="H145")


def reasons(plan):
    return plan.missions["reason"].fillna("").tolist()


def first_to_arrive(incidents, bases, dispatch):
    free, flown_by = dict.fromkeys(bases.index, -np.inf), {}
    for call in sorted(incidents.itertuples(), key=lambda call: (call.time, -score(call))):
        offers = []
        for base in bases.itertuples():
            first, last = window(base, base.helicopter, call, dispatch) or (1, 0)
            takeoff = max(first, free[base.Index])
            if takeoff <= last:
                offers.append((takeoff + reach(base, base.helicopter, call), base.Index, takeoff))
        if offers:
            _, base, takeoff = min(offers)
            free[base], flown_by[call.Index] = takeoff + 70, (base, round(takeoff, 4))
    return flown_by


@pytest.mark.parametrize("dispatch", ["rigid", "flexible"])
@pytest.mark.parametrize("compile_from", [0, np.inf])
def test_equals_the_rule_written_out(dispatch, compile_from, monkeypatch):
    monkeypatch.setattr(online, "_WORTH_COMPILING", compile_from)
    incidents, sites = random_case(0, calls=200, hours=72, day_only=0.5)
    bases = sites.assign(helicopter=["H145", "AW139"] * 2)
    plan = gt.replay(incidents, bases, dispatch=dispatch)
    check(plan, incidents, bases, dispatch=dispatch)
    flown = plan.missions.query("served").itertuples()
    ours = {flight.Index: (flight.base, round(minute(flight.takeoff), 4)) for flight in flown}
    assert ours == first_to_arrive(incidents, bases, dispatch)


def test_seventy_minutes_is_enough_and_sixty_nine_is_not():
    calls = calls_at((600, 0, "red"), (669, 0, "red"), (670, 0, "red"))
    assert reasons(gt.replay(calls, ONE_BASE)) == ["", "busy", ""]


def test_a_flexible_red_call_waits_only_while_it_is_still_in_time():
    calls = calls_at((600, 0, "red"), (642, 0, "red"), (643, 0, "red"))
    missions = gt.replay(calls, ONE_BASE, dispatch="flexible").missions
    assert missions["served"].tolist() == [True, False, True]
    assert missions.loc[2, "arrival"] == pd.Timestamp("2025-03-01 11:12:30")


def test_calls_out_of_order_keep_their_rows_and_red_goes_first_in_the_same_minute():
    calls = calls_at((900, 0, "red"), (600, 0, "green"), (600, 0, "red"), index=["c", "a", "a"])
    missions = gt.replay(calls, ONE_BASE).missions
    assert missions.index.tolist() == ["c", "a", "a"]
    assert missions["delay_min"].tolist() == [0, 70, 0]


def test_a_mission_runs_on_past_midnight():
    assert reasons(gt.replay(calls_at((1430, 0, "red"), (1450, 0, "red")), ONE_BASE)) == [
        "",
        "busy",
    ]


@pytest.mark.parametrize(
    ("times", "zoned", "naive"),
    [
        (["2025-03-30 01:50+01:00", "2025-03-30 03:10+02:00"], "busy", ""),
        (["2025-10-26 02:10+02:00", "2025-10-26 02:30+01:00"], "", "busy"),
    ],
)
def test_zoned_times_count_real_minutes_and_naive_ones_the_clock(times, zoned, naive):
    time = pd.to_datetime(times, utc=True).tz_convert("Europe/Rome")
    calls = on_equator([0, 0], time=time, severity="red")
    plan = gt.replay(calls, ONE_BASE)
    assert reasons(plan) == ["", zoned]
    assert str(plan.missions["takeoff"].dt.tz) == "Europe/Rome"
    assert reasons(gt.replay(calls.assign(time=time.tz_localize(None)), ONE_BASE)) == ["", naive]


def test_a_day_only_base_goes_by_the_local_clock():
    calls = calls_at((420, 0, "green"), (421, 0, "red"), (1200, 0, "red"), (1300, 0, "green"))
    calls["time"] = calls["time"].dt.tz_localize("America/Santiago")
    plan = gt.replay(calls, ONE_BASE.assign(day_only="yes"))
    assert reasons(plan) == ["", "night", "", "night"]
    assert plan.missions.loc[0, "delay_min"] == 60


def test_every_call_that_is_not_served_has_a_reason():
    rows = [(600, 109, "red"), (600, 0, "red"), (600, 0, "red"), (600, 0, "red"), (600, 0, "red")]
    calls = calls_at(*rows, impervious=[0, 1, 0, 0, 0])
    calls.loc[2, "time"], calls.loc[3, "geometry"] = pd.NaT, None
    with pytest.warns(gt.DataWarning, match="2 of 5 calls") as caught:
        plan = gt.replay(calls, ONE_BASE.assign(helicopter="AW139"))
    assert reasons(plan) == ["out of reach", "no suitable helicopter", "no time", "no position", ""]
    assert caught[0].message.rows.index.tolist() == [2, 3]
    finding = (
        "reaches 20% of 5 calls in time (red within 30 minutes from the call), sent call by call"
    )
    assert plan.finding() == f"1 helicopter {finding}; calls of 2025-03-01"


def test_calls_with_no_severity_count_as_red_with_a_warning():
    with pytest.warns(gt.DataWarning, match="count as red"):
        assert gt.replay(calls_at((0, 0, "")).drop(columns="severity"), ONE_BASE).objective == 100


def test_severities_are_read_in_any_spelling_and_unknown_ones_refused():
    assert gt.replay(calls_at((0, 0, "RED"), (1, 0, "Verde")), ONE_BASE).objective == 101
    with pytest.warns(gt.DataWarning), pytest.raises(gt.InputError, match="'yellow'"):
        gt.replay(calls_at((0, 0, "yellow")), ONE_BASE)


def test_hours_and_costs_by_hand():
    # 37.04 km is 10 minutes. The engines run for 2 × 10, 2 × 15 km, 6 × 0.75, 3 × 2.5 and 3 × 3.
    calls = calls_at((600, 37.04, "red"), first_aid=False)
    base = gt.replay(calls, ONE_BASE, rules={"hours_per_year": 182.5}).bases.loc["base"]
    hours = (20 + 30 / 3.704 + 4.5 + 7.5 + 9) / 60
    assert base["engine_hours"] == pytest.approx(hours)
    assert base["mission_hours"] == pytest.approx((10 + 15 / 3.704 + 3 + 29 + 5 + 3) / 60)
    assert base["excess_hours"] == pytest.approx(hours - 0.5)
    assert base["cost"] == pytest.approx(175_000 * 12 / 365 + 1620 * hours)


@pytest.mark.parametrize(
    ("calls", "bases", "words"),
    [
        (calls_at((0, 0, "red")), on_equator([0]), "`helicopter` column"),
        (calls_at((0, 0, "red")), ONE_BASE.assign(day_only="dusk"), "'dusk'"),
        (calls_at((0, 0, "red")), on_equator([0, 1], ["a", "a"], helicopter="H145"), "own"),
        (calls_at((0, 9000, "red")), ONE_BASE, "the incidents"),
        (on_equator([0]), ONE_BASE, "no times"),
    ],
)
def test_bad_input_is_named(calls, bases, words):
    with pytest.raises(gt.InputError, match=words):
        gt.replay(calls, bases)


def test_fit_on_one_period_and_replay_on_another():
    calls = calls_at((600, 0, "red"), (1440 + 1439, 0, "red"), (2 * 1440 + 600, 300, "red"))
    sites = on_equator([0, 300])
    plan = gt.locate_helicopters(calls, sites, p=1, period=("2025-03-01", "2025-03-02"))
    later = gt.replay(calls, plan.bases, period=("2025-03-03", "2025-12-31"))
    assert plan.missions["served"].to_dict() == {0: True, 1: True}
    assert later.missions["reason"].to_dict() == {2: "out of reach"}


def test_the_comparison_by_hand():
    spring = calls_at((600, 0, "green"), (610, 0, "red"))
    calls = pd.concat([spring, calls_at((600, 150, "red"), day="2025-08-01")], ignore_index=True)
    bases = {"today": ONE_BASE, "proposed": on_equator([0, 75], helicopter="H145")}
    table = gt.compare_bases(calls, bases).set_index(["bases", "method", "season", "severity"])
    served = table["served"].to_dict()
    assert served["today", "predictive", "Jan-Mar", "red"] == 1
    assert served["today", "online", "Jan-Mar", "red"] == 0
    assert served["today", "predictive", "Jul-Sep", "all"] == 0
    assert served["proposed", "online", "all", "all"] == 3
    assert table.loc[("today", "predictive", "all", "green"), "mean_min"] == 82.5


def test_a_comparison_out_of_time_still_has_foresight():
    calls = calls_at((600, 0, "green"), (610, 0, "red"))
    table = gt.compare_bases(calls, {"today": ONE_BASE}, time_limit_s=1e-9)
    assert table.groupby("method")["score"].max().to_dict() == {"predictive": 101, "online": 1}


def test_every_call_of_montgomery_is_accounted_for(shared):
    log = pd.read_csv(shared / "data/montgomery_911/calls.csv.gz", parse_dates=["timeStamp"])
    calls = gt.read_layer(log).rename(columns={"timeStamp": "time"})
    bases = calls.iloc[:5].assign(helicopter="H145")
    with pytest.warns(gt.DataWarning, match="no severity"):
        missions = gt.replay(calls, bases).missions
    assert len(missions) == 99_492
    assert (missions["served"] != missions["reason"].notna()).all()
    assert set(missions["reason"].dropna()) == {"busy", "out of reach"}
    gaps = missions.query("served").sort_values("takeoff").groupby("base")["takeoff"].diff()
    assert gaps.min() == pd.Timedelta(minutes=70)


def test_no_sites_at_all_is_refused():
    calls, _ = random_case(0)
    with pytest.raises(gt.InputError, match="bases have no rows"):
        gt.replay(calls, ONE_BASE[:0])
    with pytest.raises(gt.InputError, match="candidates have no rows"):
        gt.locate_helicopters(calls, ONE_BASE[:0], p=1)


def test_a_plan_that_can_serve_no_call_says_so():
    calls, sites = random_case(0)
    with pytest.warns(gt.DataWarning, match="No candidate can serve any call"):
        plan = gt.locate_helicopters(calls.assign(impervious=True), sites, helicopters="AW139", p=1)
    assert plan.objective == 0


def test_with_the_helicopter_free_replay_and_the_fleet_simulation_agree():
    calls = calls_at((0, 20, "red"), (600, 50, "red"))
    base = ONE_BASE.assign(helicopter="H145")
    replayed = gt.replay(calls, base, rules={"clock": "landed"}).demand["minutes"]
    jobs = calls[["time", "geometry"]].assign(on_scene_min=10, transport=False)
    simulated = gt.simulate_fleet(jobs, base, within_min=30).calls["minutes"]
    by_hand = [2.5 + 1.5 + km / (120 * 1.852 / 60) for km in (20, 50)]
    assert replayed.tolist() == pytest.approx(by_hand, rel=0.005)
    assert simulated.tolist() == pytest.approx(by_hand, rel=0.005)
