"""Tasks in threads, and on a Dask cluster on loopback."""

import os

import numpy as np
import pytest

from data_pipeline.cluster import map_tasks
from data_pipeline.errors import GeotoolError, InputError
from data_pipeline.roads import matrix
from data_pipeline.travel.drive import matrix as driving
from data_pipeline.travel.drive.matrix import drive_times, sweep_scenarios
from tests.data_pipeline.roads.helpers_roads import grid_roads, scattered

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def case():
    return grid_roads(12), scattered(400, 1100, 1), scattered(300, 1100, 2)


def test_outcomes_keep_the_order_of_their_items(client):
    for where in None, client, client.scheduler.address:
        assert map_tasks(pow, range(6), shared=2, client=where) == [1, 2, 4, 8, 16, 32]
        assert map_tasks(pow, [], shared=2, client=where) == []


def test_a_busy_scheduler_is_called_again(client, monkeypatch):
    tried, start = [], distributed.Client.start
    monkeypatch.setattr(
        distributed.Client,
        "start",
        lambda own, **options: tried.append(own) or start(own, **options),
    )

    class InterruptOneGreeting(distributed.SchedulerPlugin):
        def add_client(self, scheduler, client):
            scheduler.remove_plugin("interrupter")
            news = {"op": "cancelled-keys", "keys": []}
            scheduler.loop.add_callback(scheduler.report, news, client=client)

    client.cluster.scheduler.add_plugin(InterruptOneGreeting(), name="interrupter")
    assert map_tasks(pow, range(3), shared=2, client=client.scheduler.address) == [1, 2, 4]
    assert [each.status for each in tried] == ["closed", "closed"]


def test_a_greeting_that_always_fails_is_explained(client, monkeypatch):
    def broken(self, *args, **options):
        raise AssertionError

    monkeypatch.setattr(distributed.Client, "start", broken)
    with pytest.raises(GeotoolError, match="Run again"):
        map_tasks(pow, range(3), shared=2, client=client.scheduler.address)


def test_the_error_of_a_task_reaches_the_caller(client):
    def refuse(shared, item):
        raise InputError(f"{shared} {item}")

    for where in None, client:
        with pytest.raises(InputError, match="bad 1"):
            map_tasks(refuse, [1], shared="bad", client=where)


@pytest.mark.parametrize("max_min", [None, 1.5])
def test_a_cluster_gives_the_same_numbers(client, case, max_min):
    here = drive_times(*case, max_min=max_min).to_numpy()
    np.testing.assert_array_equal(
        drive_times(*case, max_min=max_min, client=client).to_numpy(), here
    )


def test_the_numbers_are_the_same_when_a_worker_dies(client, case, tmp_path, monkeypatch):
    here = drive_times(*case).to_numpy()
    note = tmp_path / "died"

    def dying_once(job, rows):
        if rows.start == 64 and not note.exists():
            note.touch()
            os._exit(1)
        return matrix._dense_block(job, rows)  # The worker has its own, unpatched module.

    monkeypatch.setattr(matrix, "_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(matrix, "_dense_block", dying_once)
    np.testing.assert_array_equal(drive_times(*case, client=client).to_numpy(), here)
    assert note.exists()


def quakes(roads):
    damaged = {f"quake {seed}": roads.damaged(failed_roads=0.2, seed=seed) for seed in range(4)}
    return {"normal": roads, **damaged, "slow": roads.damaged(speed_factor=0.25)}


@pytest.mark.parametrize("max_min", [None, 2.5])
def test_a_sweep_gives_each_scenario_its_own_matrix(client, case, max_min):
    roads, *ends = case
    scenarios, options = quakes(roads), {"turnout_min": 1, "max_min": max_min}
    for where in None, client:
        swept = sweep_scenarios(scenarios, *ends, client=where, **options)
        assert [times.scenario for times in swept.values()] == [None, *list(scenarios)[1:]]
        for name, state in scenarios.items():
            alone = drive_times(state, *ends, **options)
            np.testing.assert_array_equal(swept[name].to_numpy(), alone.to_numpy())
            assert swept[name].backdrop.roads is state


def test_a_sweep_is_the_same_when_a_worker_dies(client, case, tmp_path, monkeypatch):
    roads, *ends = case
    here = sweep_scenarios(quakes(roads), *ends)
    note = tmp_path / "died"

    def dying_once(drives, minutes):
        if np.isinf(minutes).any() and not note.exists():
            note.touch()
            os._exit(1)
        return driving._scenario_minutes(drives, minutes)

    monkeypatch.setattr(driving, "_scenario_minutes", dying_once)
    for name, times in sweep_scenarios(quakes(roads), *ends, client=client).items():
        np.testing.assert_array_equal(times.to_numpy(), here[name].to_numpy())
    assert note.exists()


def test_a_sweep_needs_states_of_one_network(case):
    roads, *ends = case
    for wrong in {}, roads, {"quake": {"speed_factor": 0.3}}:
        with pytest.raises(InputError, match="roads for each name"):
            sweep_scenarios(wrong, *ends)
    with pytest.raises(InputError, match="Read the roads once"):
        sweep_scenarios({"one": roads, "other": grid_roads(12)}, *ends)
