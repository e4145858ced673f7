"""Past incidents."""

import geopandas as gpd
import pandas as pd

from data_pipeline.read.layers import LayerSource
from data_pipeline.read.points import read_points


def read_incidents(source: LayerSource, *, region: LayerSource | None = None) -> gpd.GeoDataFrame:
    """Read a call log."""
    incidents = read_points(source, region=region)
    if "time" in incidents:
        incidents["time"] = pd.to_datetime(incidents["time"])
    return incidents
