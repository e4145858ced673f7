"""Models that measure their existing sites themselves, in cases worked by hand."""

import numpy as np
import pytest

import geotool as gt
from geotool.export.collection import Collection
from geotool.export.content.plan_view import PlanContent
from geotool.export.web.first_page import first_page
from geotool.export.web.main_figures import main_figures
from geotool.results.comparing import comparison_title
from tests.geotool.siting.helpers_helicopters import calls_at, on_equator
from tests.geotool.siting.multimodal import plain

# Within 5 minutes the first site reaches 60 people, and the second 30 of those and 40 more.
MINUTES, PEOPLE = [[1, 1, 9], [9, 1, 1]], [30, 30, 40]


def tiles(plan, before=None):
    return {each["label"]: (each["before"], each["value"]) for each in main_figures(plan, before)}


def test_busy_vehicles_are_set_against_busy_vehicles():
    plan = gt.expected_cover(
        MINUTES, PEOPLE, within_min=5, vehicles=2, busy_fraction=0.5, existing=[0]
    )
    assert "reach 57.5% of" in plan.finding() and "(30% from the existing ones" in plan.finding()
    assert tiles(plan)["reached within 5 min"] == ("30%", "57.5%")
    assert PlanContent(plan).tables["change"]["change_min"].tolist() == [0, 0, -8]


def test_more_vehicles_at_the_same_bases_are_not_set_against_free_ones():
    today = gt.evaluate(MINUTES[:1], PEOPLE, within_min=5)
    plan = gt.expected_cover(
        MINUTES[:1], PEOPLE, within_min=5, vehicles=2, busy_fraction=0.5, existing=[0]
    )
    page = first_page(Collection("Town", {"today": today, "more": plan}))
    assert [page["figures"][0][key] for key in ("before", "value")] == ["30%", "45%"]
    assert [(site["action"], site["kind"]) for site in page["sites"]] == [("Stays", "2 vehicles")]


def test_a_backup_plan_gains_in_the_share_from_two_bases():
    today = gt.evaluate(MINUTES, PEOPLE, sites=[0], within_min=5)
    plan = gt.backup_cover(MINUTES, PEOPLE, within_min=5, p=2, existing=[0])
    title = comparison_title({"before": today, "after": plan})
    assert title.endswith("from 60% to 100%, and from two bases it goes from 0% to 30%")
    assert tiles(plan, today)["from two bases"] == ("0%", "30%")


@pytest.mark.parametrize("key", ["existing", "today"])
def test_a_helicopter_plan_says_what_the_existing_base_serves(key):
    calls, sites = (
        calls_at((600, 0, "red"), (900, 0, "red"), (900, 400, "red")),
        on_equator([0, 400]),
    )
    given = {key: [0] if key == "existing" else sites[:1]}
    plan = gt.locate_helicopters(calls, sites, helicopters="H145", p=2, **given)
    assert "reach 100% of" in plan.finding() and "(66.7% from the existing ones)" in plan.finding()
    assert PlanContent(plan).tables["change"]["change"].tolist() == [
        "same",
        "same",
        "newly reached",
    ]


def test_transfer_points_give_the_mean_without_them():
    legs, weights = plain.random_legs(1, points=20)
    plan = gt.locate_transfer_points(gt.AirGroundTimes(**legs), weights, p=2)
    then = np.average(plain.transfer_minutes(legs, (0, 1), ()), weights=weights)
    assert f"({then:.1f} minutes from the existing ones)" in plan.finding()
    assert plan.demand["existing_min"].tolist() == plain.transfer_minutes(legs, (0, 1), ()).tolist()
    assert tiles(plan)["minutes on average"][0] == f"{then:.1f}"


@pytest.mark.filterwarnings("ignore:No plan covers")
def test_air_and_ground_gives_both_shares_before_and_after():
    legs, weights = plain.random_legs(2, points=16)
    existing = {"ambulance": [0, 1]}
    plan = gt.air_ground_cover(gt.AirGroundTimes(**legs), weights, budget=81, existing=existing)
    levels = np.array(
        [plain.level(plain.air_ground_trips(legs, j, (0, 1), (), ())) for j in range(16)]
    )
    then = [plan.summary()[f"existing_{key}"] for key in ("share", "standard_share")]
    assert then == pytest.approx(np.average([levels > 0, levels > 1], 1, weights))
    assert "by air or from two depots (" in plan.finding()
