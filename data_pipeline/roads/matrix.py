"""The minutes between many snapped points, computed a block of rows at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from data_pipeline.arrays import Floats, Ints
from data_pipeline.cluster import run_tasks
from data_pipeline.progress import progress
from data_pipeline.roads.groups import count_off, row_starts
from data_pipeline.roads.network import Roads
from data_pipeline.roads.search import LANES, Doors, Search
from data_pipeline.roads.segments import Snaps

# A dense matrix with more entries is held in single precision, good to seven digits.
MOST_DOUBLES = 20_000_000
_BLOCK_ENTRIES = 1_000_000
_MOST_BLOCK_ROWS = 16 * LANES


def route_matrix(
    roads: Roads,
    starts: Snaps,
    ends: Snaps,
    *,
    start_min: Floats | float = 0.0,
    end_min: Floats | float = 0.0,
    max_min: float | None = None,
    client: Any = None,
) -> Floats | sparse.csr_array:
    """Give the minutes from each start to each end, plus each point's own minutes off the road.

    With `max_min` the matrix is sparse, and the dense one is never held.
    """
    sides = [
        (snaps, np.broadcast_to(np.asarray(extra, dtype=float), len(snaps)))
        for snaps, extra in ((starts, start_min), (ends, end_min))
    ]
    # Each source costs a search, so the smaller side is searched from, against the traffic.
    backwards = len(ends) < len(starts)
    job = _prepare(roads, *(sides[::-1] if backwards else sides), backwards, max_min)
    rows = int(
        np.clip(_BLOCK_ENTRIES // len(job.targets) // LANES * LANES, LANES, _MOST_BLOCK_ROWS)
    )
    blocks = [slice(start, start + rows) for start in range(0, len(job.sources), rows)]

    parts: dict[int, sparse.csr_array] = {}
    shape = (len(starts), len(ends)) if max_min is None else (0, 0)
    dense = np.empty(shape, np.float32 if shape[0] * shape[1] > MOST_DOUBLES else np.float64)
    with progress("Routing", len(blocks)) as advance:

        def receive(position: int, block: Floats | sparse.csr_array) -> None:
            if max_min is None:
                (dense.T if backwards else dense)[blocks[position]] = block
            else:
                parts[position] = block
            advance(1)

        run_tasks(_block, blocks, receive, shared=job, client=client)
    if max_min is None:
        return dense
    trips = sparse.vstack([parts.pop(position) for position in range(len(blocks))], format="csr")
    return trips.T.tocsr() if backwards else trips


def part_of(minutes: Floats, share: Floats) -> Floats:
    """Give the minutes for a share of a segment. None of a closed segment takes no time."""
    return np.where(share > 0, minutes, 0.0) * share


def along_segment(minutes: Floats, start: Floats, end: Floats) -> Floats:
    """Give the minutes from one fraction of a segment straight to another, a row a segment."""
    return part_of(np.where(end > start, minutes[:, 0], minutes[:, 1]), np.abs(end - start))


def door_minutes(minutes: Floats, fraction: Floats, *, leaving: bool) -> Floats:
    """Give the minutes between a point and the two ends of its segment, a row a point."""
    shares = np.column_stack([fraction, 1 - fraction])
    return part_of(minutes[:, ::-1] if leaving else minutes, shares)


@dataclass(frozen=True)
class _Job:
    """All that a worker needs for any block."""

    search: Search
    sources: Snaps
    targets: Snaps
    source_min: Floats
    target_min: Floats
    source_segment_minutes: Floats
    targets_by_segment: Ints
    max_min: float | None


def _prepare(
    roads: Roads,
    source_side: tuple[Snaps, Floats],
    target_side: tuple[Snaps, Floats],
    backwards: bool,
    max_min: float | None,
) -> _Job:
    (sources, source_min), (targets, target_min) = source_side, target_side
    direction = slice(None, None, -1 if backwards else 1)
    minutes = roads.minutes[:, direction]

    def doors(snaps: Snaps, extra_min: Floats, leaving: bool) -> Doors:
        on_road = door_minutes(minutes[snaps.segment], snaps.fraction, leaving=leaving)
        return Doors(roads.layout.ends[snaps.segment], on_road + extra_min[:, None])

    search = Search(
        roads.layout.hierarchy,
        roads.link_minutes[:, direction],
        doors(sources, source_min, leaving=True),
        doors(targets, target_min, leaving=False),
    )
    by_segment = np.argsort(targets.segment, kind="stable")
    return _Job(
        search,
        sources,
        targets,
        source_min,
        target_min,
        minutes[sources.segment],
        by_segment,
        max_min,
    )


def _block(job: _Job, rows: slice) -> Floats | sparse.csr_array:
    table = job.search.minutes_from(rows, np.inf if job.max_min is None else job.max_min)
    _stay_on_segment(job, rows, table)
    if job.max_min is None:
        return table
    kept = np.flatnonzero(table <= job.max_min)
    row, column = np.divmod(kept, table.shape[1])
    starts = row_starts(row, len(table)).astype(np.int32)
    return sparse.csr_array((table.ravel()[kept], column.astype(np.int32), starts), table.shape)


def _stay_on_segment(job: _Job, rows: slice, table: Floats) -> None:
    """Mend the trips between two points of one segment, which need pass no vertex."""
    sources, sorted_segments = job.sources[rows], job.targets.segment[job.targets_by_segment]
    first = np.searchsorted(sorted_segments, sources.segment, side="left")
    last = np.searchsorted(sorted_segments, sources.segment, side="right")
    row, step = count_off(last - first)
    column = job.targets_by_segment[first[row] + step]
    on_road = along_segment(
        job.source_segment_minutes[rows][row], sources.fraction[row], job.targets.fraction[column]
    )
    direct = job.source_min[rows][row] + on_road + job.target_min[column]
    table[row, column] = np.minimum(table[row, column], direct)
