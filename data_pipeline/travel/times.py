"""TravelTimes: the matrix of minutes that the pipeline hands to the models."""

from __future__ import annotations

import copy
import os
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from data_pipeline.arrays import Floats, Ints
from data_pipeline.errors import InputError, listed
from data_pipeline.travel.backdrop import Backdrop

if TYPE_CHECKING:
    import geopandas as gpd

Mode: TypeAlias = Literal["drive", "fly", "walk"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TravelTimes:
    """Minutes from each origin (row) to each destination (column); infinity is unreachable.

    With a cut-off `max_min`, `minutes` is a SciPy CSR array that stores only the trips within it.
    A stored zero is then a trip of no time, and a missing entry is a longer trip or none.
    `minutes` is read-only. `mode` is None for a matrix that another program made.
    `turnout_min` and `off_road_kmh` are what `drive_times` was given, and `start_off_road_min` is
    the origins' median time to their road. A matrix that release 0.1 saved does not say.
    """

    minutes: Floats | sparse.csr_array
    origin_ids: pd.Index
    destination_ids: pd.Index
    origins: gpd.GeoDataFrame | None = None
    destinations: gpd.GeoDataFrame | None = None
    vehicle: str | None = None
    scenario: str | None = None
    max_min: float | None = None
    mode: Mode | None = None
    turnout_min: float | None = None
    off_road_kmh: float | None = None
    start_off_road_min: float | None = None
    backdrop: Backdrop = field(default_factory=Backdrop)

    def __post_init__(self) -> None:
        if self.minutes.shape != self.shape:
            raise InputError(
                f"The matrix has shape {self.minutes.shape}, but there are {self.shape[0]} origins "
                f"and {self.shape[1]} destinations. Rows are origins: transpose it if need be."
            )
        for side, ids in ("origin", self.origin_ids), ("destination", self.destination_ids):
            if ids.has_duplicates:
                repeated = listed(ids[ids.duplicated()].unique())
                raise InputError(
                    f"These {side} ids stand more than once: {repeated}."
                    " Give each its own id, for example with reset_index(drop=True)."
                )
        self._refuse_bad_minutes()
        object.__setattr__(self, "minutes", _read_only(self.minutes))

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields, minutes=_read_only(fields["minutes"]))

    def _refuse_bad_minutes(self) -> None:
        values = self.minutes if isinstance(self.minutes, np.ndarray) else self.minutes.data
        if values.size == 0 or values.min() >= 0:  # NaN fails this test too.
            return
        first = int(np.argmin(values >= 0))
        if isinstance(self.minutes, np.ndarray):
            row, column = divmod(first, self.shape[1])
        else:
            row = int(np.searchsorted(self.minutes.indptr, first, side="right")) - 1
            column = self.minutes.indices[first]
        raise InputError(
            f"The time from {self.origin_ids[row]} to {self.destination_ids[column]} is "
            f"{values.flat[first]}. Times cannot be negative or NaN; use infinity for unreachable."
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and destinations."""
        return len(self.origin_ids), len(self.destination_ids)

    @property
    def is_sparse(self) -> bool:
        """Whether only the trips within `max_min` are stored."""
        return not isinstance(self.minutes, np.ndarray)

    def to_numpy(self, rows: Ints | None = None) -> Floats:
        """Give the dense matrix.

        Args:
            rows: The positions of the origins wanted. By default all.

        Returns:
            Minutes, with infinity for unreachable.
        """
        part = self.minutes if rows is None else self.minutes[rows]
        if isinstance(part, np.ndarray):
            return part
        dense = np.full(part.shape, np.inf)
        trips = part.tocoo()
        dense[trips.row, trips.col] = trips.data
        return dense

    def to_frame(self) -> pd.DataFrame:
        """Give the matrix as a table.

        Returns:
            Minutes, labelled with the two layers' own ids.
        """
        return pd.DataFrame(
            self.to_numpy(), index=self.origin_ids, columns=self.destination_ids, copy=True
        )

    def within(self, within_min: float) -> sparse.csr_array:
        """Mark the trips that are quick enough: the coverage matrix.

        Args:
            within_min: The longest trip that counts.

        Returns:
            A sparse Boolean matrix of the same shape.
        """
        if self.max_min is not None and within_min > self.max_min:
            raise InputError(
                f"within_min={within_min:g} is beyond this matrix's cut-off of {self.max_min:g} "
                f"minutes. Build the matrix with max_min={within_min:g} or more."
            )
        if isinstance(self.minutes, np.ndarray):
            return sparse.csr_array(self.minutes <= within_min)
        trips = self.minutes
        reach = sparse.csr_array(
            (trips.data <= within_min, trips.indices, trips.indptr), shape=self.shape, copy=True
        )
        reach.eliminate_zeros()
        return reach

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the matrix with its ids and layers to one file, which `read_times` opens.

        Args:
            path: The file, such as "od.times".
        """
        from data_pipeline.travel.archive import write_archive  # Slow: it loads GeoPandas.

        write_archive(vars(self), path)

    def __repr__(self) -> str:
        cut_off = None if self.max_min is None else f"up to {self.max_min:g} min"
        notes = "".join(f", {note}" for note in (self.vehicle, self.scenario, cut_off) if note)
        return f"<TravelTimes: {self.shape[0]:,} origins × {self.shape[1]:,} destinations{notes}>"


def _read_only(minutes: Any) -> Any:
    """Give a view that cannot be written to, since plans hold the matrix that they came from."""
    if isinstance(minutes, np.ndarray):
        view = minutes.view()
        view.flags.writeable = False
        return view
    minutes.sort_indices()  # SciPy would do so later, in place.
    matrix = copy.copy(minutes)
    for name in "data", "indices", "indptr":
        setattr(matrix, name, _read_only(getattr(minutes, name)))
    return matrix


TimesLike: TypeAlias = TravelTimes | pd.DataFrame | ArrayLike


def as_travel_times(times: TimesLike) -> TravelTimes:
    """Accept a TravelTimes, a labelled DataFrame, or an array whose ids are its positions."""
    if isinstance(times, TravelTimes):
        return times
    if np.ma.is_masked(times):
        raise InputError(
            "Some travel times are masked. If they are unreachable, pass times.filled(np.inf)."
        )
    types = times.dtypes if isinstance(times, pd.DataFrame) else [getattr(times, "dtype", None)]
    if any(getattr(dtype, "kind", None) == "b" for dtype in types):
        raise InputError(
            "The travel times are True and False. Pass minutes; for a table of who reaches whom, "
            "np.where(reaches, 0, np.inf)."
        )
    try:
        as_matrix: Any = (
            sparse.csr_array if sparse.issparse(times) else partial(np.array, order="C")
        )
        minutes = as_matrix(times, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The travel times are not all numbers ({error}). Pass a TravelTimes, a DataFrame "
            "with the ids in its index and columns, or an array; read_times opens a file."
        ) from error
    if minutes.ndim != 2 or 0 in minutes.shape:
        raise InputError(
            f"The travel times have shape {minutes.shape}. Pass a matrix with a row for each "
            "candidate site and a column for each demand point."
        )
    rows, columns = (
        times.axes if isinstance(times, pd.DataFrame) else map(pd.RangeIndex, minutes.shape)
    )
    return TravelTimes(minutes=minutes, origin_ids=rows, destination_ids=columns)


def quickest_minutes(times: TravelTimes) -> Floats:
    """Give each destination's minutes from its quickest origin."""
    if isinstance(times.minutes, np.ndarray):
        return np.asarray(times.minutes.min(axis=0))
    quickest = np.full(times.shape[1], np.inf)
    np.minimum.at(quickest, times.minutes.indices, times.minutes.data)
    return quickest
