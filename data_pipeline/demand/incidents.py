"""Incidents per cell."""

import pandas as pd

from data_pipeline.read.layers import read_layer


def count_incidents(cells, incidents):
    """Count the incidents in each cell."""
    _, cell = cells.sindex.query(read_layer(incidents).to_crs(cells.crs).geometry, "intersects")
    counts = pd.Series(cell).value_counts().reindex(range(len(cells)), fill_value=0)
    return pd.Series(counts.to_numpy(), index=cells.index, name="incidents")
