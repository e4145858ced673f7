"""Tasks in threads, and on a Dask cluster on loopback."""

import os

import numpy as np
import pytest

from data_pipeline.cluster import map_tasks
from data_pipeline.errors import InputError
from data_pipeline.roads import matrix
from data_pipeline.travel.driving import drive_times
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
