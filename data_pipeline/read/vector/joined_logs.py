"""Several dispatch logs as one, such as a file for each year."""

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.errors import InputError, listed, warn
from data_pipeline.geodesy import crs_of

_STAMPS = ("received", "dispatched", "en_route", "on_scene")


def join_logs(logs: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """Put tables of `read_responses` one below the other, and number their rows anew."""
    if not logs:
        raise InputError("The list of logs is empty. Name at least one file.")
    if len(logs) == 1:
        return logs[0]
    own, *others = ([name for name in ("call", *_STAMPS) if name in log] for log in logs)
    for other in others:
        if other != own:
            raise InputError(
                f"The logs cannot be joined: the first has {listed(own) or 'no stamps'}, and "
                f"another {listed(other) or 'no stamps'}. Give their columns the same names."
            )
    stamps = [name for name in own if name in _STAMPS]
    if stamps and len({str(log[stamps[0]].dt.tz) for log in logs}) > 1:
        raise InputError('The logs differ in their zone. Name one: time_zone="Europe/Zurich".')
    parts = [log.to_crs(crs_of(logs[0])).reset_index(drop=log.index.name is None) for log in logs]
    log = gpd.GeoDataFrame(pd.concat(parts, ignore_index=True))
    file = pd.Series(np.repeat(np.arange(1, len(logs) + 1), [len(part) for part in parts]))
    if not stamps:
        if "call" in log:  # No date could tell two uses of one id apart.
            log["call"] = file.astype("string") + ": " + log["call"].astype("string")
        return log
    keys = [log.geometry.x, log.geometry.y, *(log[c] for c in ("unit", *stamps) if c in log)]
    again = file > file.groupby(keys, dropna=False).transform("min")
    if again.any():
        warn(
            f"{again.sum():,} rows repeat those of an earlier log in the list, and are left out.",
            rows=log[again],
            name="responses_in_two_logs",
        )
    return log[~again]
