"""Which roads a point may join: the connected network and real islands, never a scrap."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from data_pipeline.arrays import Bools, Ints
from data_pipeline.roads.groups import components
from data_pipeline.roads.rules import PATHS
from data_pipeline.roads.segments import SegmentIndex

if TYPE_CHECKING:
    from data_pipeline.roads.layout import Layout

# Assumptions. Streets that join nothing else are a network of their own if they are this long,
_NETWORK_M = 5000.0
# or if they lie this far from such a network, and are more than a stub.
_ISLAND_GAP_M = 500.0
_STUB_M = 200.0


def index_joinable(layout: Layout) -> SegmentIndex:
    """Index the segments to which points may snap."""
    piece = _pieces(layout)
    in_piece = piece >= 0
    length_m = np.bincount(piece[in_piece], layout.length_m[in_piece])
    is_street = ~layout.ways["highway"].isin(["service", "steps", *PATHS]).to_numpy()[layout.way]
    has_street = np.bincount(piece[in_piece], is_street[in_piece]) > 0
    is_network = has_street & (length_m >= min(_NETWORK_M, length_m.max() / 2))
    is_network[length_m.argmax()] = True

    def index_of(pieces: Bools) -> SegmentIndex:
        included = in_piece & pieces[piece]
        in_the_open = included & ~layout.segments_of(layout.ways["tunnel"].to_numpy())
        return SegmentIndex(
            layout.lonlat, layout.ends, in_the_open if in_the_open.any() else included
        )

    index = index_of(is_network)
    is_island = has_street & ~is_network & (length_m > _STUB_M)
    doubtful = np.flatnonzero(in_piece & is_island[piece])
    gap_m = index.snap(layout.lonlat[layout.ends[doubtful].ravel()]).off_road_m
    is_island[np.repeat(piece[doubtful], 2)[gap_m < _ISLAND_GAP_M]] = False
    return index_of(is_network | is_island) if is_island.any() else index


def _pieces(layout: Layout) -> Ints:
    """Label the segments that can all reach each other; -1 is a one-way road of no return."""
    ends, count = layout.ends, len(layout.lonlat)
    arcs = np.concatenate([ends[layout.allowed[:, 0]], ends[layout.allowed[:, 1], ::-1]])
    strong = components(count, arcs, "strong")[ends]
    returns = strong[:, 0] == strong[:, 1]
    piece = np.where(returns, strong[:, 0], -1)
    if layout.length_m[returns].sum() >= 0.9 * layout.length_m.sum():
        return piece
    # A fragment that is mostly one-way has no round trips to prefer, and is taken whole.
    weak = components(count, ends)[ends[:, 0]]
    one_way = np.bincount(weak, layout.length_m * returns) <= np.bincount(weak, layout.length_m) / 2
    return np.where(one_way[weak], count + weak, piece)
