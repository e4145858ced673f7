"""A headline gives what its model optimised, and says what that is true of."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from data_pipeline.travel.times import as_travel_times
from geotool.results.basis import Basis, period_of_calls
from geotool.results.comparing import comparison_title
from geotool.results.declaration import Declaration
from geotool.results.findings import explain, map_subtitle
from geotool.results.words import shortened
from geotool.siting.robust_cover import robust_cover
from tests.geotool.export.plans import strip


def aiming_at(aim, **changes):
    return replace(strip(**changes), model="own", declaration=Declaration(aim=aim))


def test_a_figure_from_bare_driving_times_says_so():
    plan = strip(mode="drive")
    assert plan.finding() == "2 bases reach 70% of people within 8 minutes, on bare driving times"
    assert plan.summary()["basis"] == "on bare driving times"


@pytest.mark.parametrize(
    ("mode", "turnout_min", "start", "detail"),
    [
        ("drive", 0, "from leaving the base", ""),
        ("drive", 1.5, "from the alarm", ", with 1.5 min of turnout"),
        ("fly", None, "from the alarm", ", with start-up"),
    ],
)
def test_bare_times_say_where_their_clock_starts(mode, turnout_min, start, detail):
    plan = strip(times=replace(as_travel_times([[1]]), mode=mode, turnout_min=turnout_min))
    assert f"within 8 minutes {start}, on bare" in plan.finding()
    assert f"clock: {start}{detail}" in map_subtitle(plan)
    assert f"8 minutes {start} stays" in comparison_title({"a": plan, "b": plan})
    assert f"at worst, {start}" in replace(plan, within_min=None).finding()


@pytest.mark.parametrize(
    ("spans", "words"),
    [
        ([("2025-01-01", "2025-12-31")], "2025"),
        ([("2024-02-01", "2024-02-29")], "February 2024"),
        ([("2025-01-01", "2025-02-28")], "2025-01-01 to 2025-02-28"),
        ([("2025-03-04", "2025-03-04")], "2025-03-04"),
        (
            [("2025-01-01", "2025-01-07"), ("2025-12-29", "2025-12-31")],
            "10 days between 2025-01-01 and 2025-12-31",
        ),
    ],
)
def test_a_period_is_named_briefly_and_a_broken_one_by_its_days(spans, words):
    days = pd.concat(pd.Series(pd.date_range(*span, tz="Asia/Tokyo")) for span in spans)
    assert period_of_calls(days) == words


def test_a_headline_names_its_scenario():
    assert strip(scenario="flood").finding().endswith("within 8 minutes in the scenario 'flood'")


def test_calls_with_their_own_limits_are_not_just_in_time(monkeypatch):
    figures = {"red_calls": 3, "red_within_min": 30, "green_calls": 0}
    plan = strip(within_min=None, figures=figures)
    monkeypatch.setattr(type(plan), "limit_by_call", True)
    assert "in time (red within 30 minutes)" in comparison_title({"a": plan, "b": plan})


def test_with_a_response_model_the_share_is_the_expected_one():
    demand = strip().demand.assign(chance=[0.9, 0.5, 1, 0.4, 0.1, 0])
    plan = strip(demand=demand, basis=Basis("fitted model", "from dispatch", "2019"))
    # 360 + 150 + 60 + 10 of 1,000.
    assert plan.finding().startswith("2 bases are expected to reach 58% of people within 8 minutes")
    assert "(2019), clock: from dispatch" in map_subtitle(plan)
    assert explain(plan)[0].startswith("420 of 1,000 people are expected to be late")


def test_busy_vehicles_are_not_headed_by_the_share_in_reach():
    figures = {"vehicles": 3, "busy_fraction": 0.3, "expected_share": 0.574}
    plan = aiming_at("expected_share", figures=figures)
    assert plan.finding().startswith("3 vehicles at 2 bases are expected to reach 57.4% of people")
    assert "70% with every vehicle free and 57.4% with busy vehicles" in comparison_title(
        {"today": strip(), "fleet": plan}
    )


def test_a_least_mean_is_headed_by_its_mean():
    assert "95% of people in 6.9 minutes on average" in aiming_at("mean_min").finding()


def test_unlike_roads_are_not_told_as_a_gain():
    worse = strip(demand=strip().demand.assign(covered=[True] + [False] * 5), scenario="big_quake")
    title = comparison_title({"after": worse, "before": strip()})
    assert title.endswith("is 40% in the scenario 'big quake' and 70% on normal roads")


def test_no_mean_stands_without_those_whom_it_leaves_out():
    cut_off = strip().demand.assign(minutes=[2] + [np.inf] * 5)
    plans = {"a": strip(within_min=None), "b": strip(demand=cut_off, within_min=None)}
    assert comparison_title(plans).endswith("to 2.0 minutes, leaving out 5% and 60% never reached")


def test_an_evaluation_is_not_shown_as_optimal():
    plan = replace(strip(), model="own", declaration=Declaration(optimises=False))
    assert "optimal" not in plan._repr_html_() + map_subtitle(plan) + " ".join(explain(plan))
    assert plan.summary()["status"] == "optimal"


def test_percentiles_are_by_weight_of_those_reached():
    plan = strip()
    assert (plan.percentile_min(0.5), plan.percentile_min(0.9)) == (8, 20)
    assert plan.percentile_min(0.5, np.arange(6) >= 3) == 9
    assert plan.percentile_min(0.5, np.arange(6) == 5) == pytest.approx(np.nan, nan_ok=True)


def test_a_headline_has_its_clock_and_period():
    plan = strip(basis=Basis("fitted model", "from dispatch", "2019"), scenario="flood")
    assert plan.finding().endswith(
        "within 8 minutes from dispatch in the scenario 'flood', by a model fitted to calls (2019)"
    )
    assert comparison_title({"a": plan, "b": plan}).endswith(
        "within 8 minutes from dispatch stays at 70% in the scenario 'flood'"
    )


def test_a_least_worst_time_is_headed_by_it():
    assert "in 20.0 minutes at worst, 6.9 on average" in aiming_at("max_min").finding()


@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ({}, "50% of demand within 5 minutes in the worst scenario, 'flood' (20%"),
        (
            {"probabilities": [0.5, 0.25, 0.25]},
            "82.5% of demand within 5 minutes over the scenarios 'dry', 'snow' and 'flood' (20%",
        ),
        ({"tail": 2 / 3}, "65% of demand within 5 minutes on average in the worst 66.7% of the"),
    ],
)
def test_a_robust_plan_names_its_scenarios_and_its_own_figure(options, ending):
    """The existing site always reaches 20 of 100; the other adds 80, 60 and 30."""
    rows = {"dry": [9, 1, 1, 1], "snow": [9, 1, 1, 9], "flood": [9, 1, 9, 9]}
    scenarios = {name: np.array([[1, 9, 9, 9], row]) for name, row in rows.items()}
    plan = robust_cover(scenarios, [20, 30, 30, 20], within_min=5, p=2, existing=[0], **options)
    assert ending in plan.finding()


def test_over_draws_the_mean_leaves_out_those_cut_off_in_each():
    demand = strip().demand.assign(cut_off_chance=[0, 0, 0, 0, 0.5, 0])
    plan = strip(demand=demand)
    # 50 are never reached, and 100 in half the draws: (800 + 2400 + 1350 + 1000) / 900.
    assert "6.2 minutes on average and 20.0 at worst, among the 90% who" in " ".join(explain(plan))


def test_a_shortened_name_keeps_its_note():
    assert shortened("Falmouth Street, district 1 (2 vehicles)", 24) == "Falmouth S… (2 vehicles)"
