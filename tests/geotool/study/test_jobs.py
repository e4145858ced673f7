"""The models that take more than one matrix, each run from a study of the valley.

A hospital stands at km 0.5, a landing field at km 4.5 and a station at km 9.5. The helicopter
"quick" takes half a minute for a kilometre, and no time to start or land.
"""

import pytest
import shapely

import geotool as gt
from geotool.study import inputs, layers

LAYERS = """\
hospitals = "hospitals.gpkg"
incidents = "calls.gpkg"
landing_sites = "field.gpkg"

[vehicles.quick]
type = "H145"
cruise_kmh = 120
startup_min = 0
takeoff_min = 0
landing_min = 0

[grid]"""
BY_AIR = 'helicopter = "quick"\ncandidates.helicopter = "stations.gpkg"\n'
RESCUE = 'casualties = "hurt.gpkg"\nvehicles = "stations.gpkg"\n'


@pytest.fixture
def plan(valley, solve):
    valley.write_points("hospitals.gpkg", [0.5], id=["H1"], beds=[10])
    valley.write_points("hurt.gpkg", [4.5], severity=[3], chance=[0.9])
    times = ["2025-01-15 12:00", "2025-02-15 12:00"]
    valley.write_points("calls.gpkg", [2.5, 4.5], time=times, severity=["red", "red"])
    valley.write("field.gpkg", [shapely.box(504_450, 5_000_450, 504_550, 5_000_550)])

    def run(model, keys):
        valley.edit("[grid]", LAYERS, add=f'[plans.two]\nmodel = "{model}"\n{keys}')
        return solve()["two"]

    return run


@pytest.mark.parametrize(
    ("model", "keys", "objective"),
    [
        # One depot reaches 350 people, which without a second counts for half.
        (
            "air_ground_cover",
            'candidates.ambulance = "stations.gpkg"\nbudget = 10\nwithin_min = 5.5',
            175,
        ),
        # Only those at the station gain by flying: a minute to board, and 4.5 in the air.
        ("locate_transfer_points", "p = 1", 200 * 2 + 300 * 4 + 50 * 5.5),
        # 300 people come by road, and the 300 at the field by air in 2.5 + 2 minutes.
        (
            "locate_trauma_system",
            'scenario = "quake"\nwithin_min = 5\np_centres = 1\np_helicopters = 1',
            600,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:No plan covers")
def test_air_and_ground(plan, model, keys, objective):
    assert plan(model, BY_AIR + keys).objective == pytest.approx(objective, rel=0.01)


@pytest.mark.parametrize(
    ("model", "keys"),
    [("locate_helicopters", "p = 1\ncandidates"), ("replay", "sites")],
)
def test_dispatch_flies_the_studys_own_type(plan, model, keys):
    calls = plan(model, f'helicopters = "quick"\n{keys} = "stations.gpkg"').demand
    assert calls["minutes"].tolist() == pytest.approx([3.5, 2.5], rel=0.01)


@pytest.mark.parametrize(
    ("model", "reached_min"),
    [("schedule_stabilization", 1 + 10), ("schedule_survival", 10), ("schedule_processing", 10)],
)
def test_a_schedule_drives_on_the_scenarios_roads(plan, model, reached_min):
    casualties = plan(model, RESCUE + 'scenario = "quake"').casualties
    assert casualties["reached_min"].tolist() == pytest.approx([reached_min], rel=0.01)


def test_a_schedule_is_kept_for_a_rerun_with_its_routes(plan, capsys):
    first, again = (plan("schedule_stabilization", RESCUE).tables()["routes"] for _ in range(2))
    assert "not solved again: one, two" in capsys.readouterr().err
    assert len(first) and first.equals(again) and first.crs == again.crs


def test_a_schedule_flies_the_studys_own_type(valley, plan):
    valley.write_points("stations.gpkg", [9.5], type=["helicopter"], startup_min=[0])
    casualties = plan("schedule_stabilization", RESCUE + 'helicopter = "quick"').casualties
    assert casualties["reached_min"].tolist() == pytest.approx([2.5], abs=0.1)


def test_a_schedules_own_table_is_found_beside_the_study(valley, plan):
    (valley.folder / "periods.csv").write_text("start_min,speed_factor\n0,0.25\n")
    casualties = plan("schedule_stabilization", RESCUE + 'periods = "periods.csv"').casualties
    assert casualties["reached_min"].tolist() == pytest.approx([1 + 20], rel=0.01)


def test_a_stress_test_draws_for_each_plan(plan):
    test = plan("stress_test", 'plans = ["one"]\ncasualties = 2\ndraws = 3\nscenario = "quake"')
    assert len(test.draws) == 3
    assert "earthquakes of the scenario 'quake'" in test.finding()


def test_check_names_the_vehicle_keys_that_a_model_does_not_use(valley, plan):
    plan("locate_transfer_points", f"p = 1\n{BY_AIR.replace('quick', 'H145')}")
    valley.study.write_text(valley.study.read_text() + "[vehicles.H145]\nturnout_min = 3")
    assert "does not use turnout_min of [vehicles.H145]" in gt.check_study(valley.study)["Plan two"]


def test_no_file_is_read_twice(plan, monkeypatch):
    read = []

    def noting(reader):
        def call(source, **options):
            read.append(source.name)
            return reader(source, **options)

        call.__wrapped__ = reader
        return call

    monkeypatch.setattr(layers, "read_points", noting(gt.read_points))
    monkeypatch.setitem(inputs.READERS, "landing_sites", noting(gt.find_landing_sites))
    again = '[plans.three]\nmodel = "evaluate"\nsites = "stations.gpkg"\nwithin_min = 9'
    plan("locate_transfer_points", f'{BY_AIR}p = 1\n{again}\nvehicle = "H145"')
    assert sorted(read) == ["field.gpkg", "hospitals.gpkg", "stations.gpkg"]


@pytest.mark.parametrize(
    ("model", "keys", "clock"),
    [
        (
            "air_ground_cover",
            'candidates.ambulance = "stations.gpkg"\nbudget = 10',
            "in hospital in 35 minutes from the alarm",
        ),
        ("locate_transfer_points", "budget = 50", "on average, from leaving the scene"),
        (
            "locate_trauma_system",
            "within_min = 5\np_centres = 1\np_helicopters = 1",
            "5 minutes from leaving the scene by road or from the alarm by air",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:No plan covers")
def test_air_and_ground_plans_state_their_clock_and_substitutes(plan, model, keys, clock):
    found = plan(model, BY_AIR + keys)
    assert clock in found.finding()
    new = found.bases.index[~found.bases["existing"]]
    assert set(found.tables()["substitutes"]["base"]) == set(new)


def test_a_replay_on_the_first_page_shows_the_substitutes_of_its_plan(valley, plan, tmp_path):
    # In 2.2 minutes it flies 4.4 km: from km 3.5 to both calls, and from km 7.5 to one.
    valley.write_points("pads.gpkg", [3.5, 7.5])
    keys = 'helicopters = "quick"\np = 1\ncandidates = "pads.gpkg"\nrules.red_within_min = 2.2'
    chosen = plan("locate_helicopters", keys)
    assert chosen.substitutes["loss"].tolist() == [0, 0.5]
    again = gt.replay(valley.folder / "calls.gpkg", chosen.bases.assign(helicopter="H145"))
    folder = gt.export_results({"two": chosen, "again": again}, tmp_path / "out", recommend="again")
    page = (folder / "report.html").read_text("utf-8")
    assert "The next best site loses 50.0 points" in page and "Other sites that would do" in page
    assert (folder / "two" / "near_best.geojson").exists()
