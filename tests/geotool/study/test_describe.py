import pandas as pd
import pytest

from geotool.study import runner
from geotool.study.describe import _count
from geotool.study.wording import in_words


def test_the_report_states_a_study_in_sentences(valley, monkeypatch):
    report = {}
    monkeypatch.setattr(runner, "export_results", lambda *_, **options: report.update(options))
    runner.run_study(valley.edit(add='scenario = "quake"'), out=valley.out)
    stated = report["assumptions"]
    assert stated["Scenario quake"] == "Roads keep 50% of their speed."
    assert "Away from the roads the speed is 4 km/h." in stated["Vehicle ambulance"]
    assert stated["Plan one"].startswith("Covers as much of the demand as it can (max_cover: 10 ")
    assert stated["Plan one"].endswith("The time limit is 2.5 minutes. Scenario: quake.")
    assert not any("=" in text for text in stated.values())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"costs": {"helicopter": "rent"}}, "Costs: helicopter (rent)."),
        ({"sites": {"plan": "one"}}, "The bases come from the plan one."),
        ({"existing": {"path": "C:\\me/old.csv"}}, "Existing sites: old.csv."),
        ({"failed_bridges": True}, "Every bridge that the road data marks is closed."),
        ({"failed_bridges": 0.07}, "Each bridge has a 7% chance of closing."),
        ({"speed_factor": [[0, 0.3], [60, 1]]}, "Speed factor: (0, 0.3), (60, 1)."),
        ({"budget": 7_500_000}, "The budget is 7,500,000."),
        ({"rules": {"red_within_min": 20}}, "A red call must be reached in 20 minutes."),
    ],
)
def test_settings_in_words(settings, words):
    assert in_words(settings) == words


@pytest.mark.parametrize("mark", [1, 0])
def test_simulated_incidents_are_called_so_also_when_counted_by_cell(valley, solve, mark):
    valley.write_points("calls.gpkg", [4.5, 5.5], simulated=[mark, mark])
    valley.edit("[grid]", 'incidents = "calls.gpkg"\n[grid]', 'demand = "incidents"')
    assert ("The incidents are simulated" in solve()["one"].backdrop.credits) == bool(mark)


def test_a_simulated_layer_is_counted_as_such():
    assert _count(pd.DataFrame({"simulated": [True, True]})) == "2 (simulated)"
    assert _count(pd.DataFrame({"name": ["St Mary's"]})) == "1"
