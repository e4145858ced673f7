"""Matching the ids of a matrix to the features of a layer."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from data_pipeline.errors import InputError, listed, suggest, warn
from data_pipeline.read.limits import check_matrix_size
from data_pipeline.read.readings import note
from data_pipeline.read.tables.names import find_column, words
from data_pipeline.read.vector.layers import LayerSource, finished, load_features
from data_pipeline.travel.times import TravelTimes

IdKey: TypeAlias = str | Literal[0, 1]

_ID_WORDS = {"id", "oid", "fid", "objectid", "geoid", "index", "code", "no", "nr", "number", "key"}
_POSITIONS = "row numbers"
_SITE_WORDS = {
    *("site", "station", "base", "depot", "facility", "candidate", "post", "wache", "standort"),
    *("rettungswache", "feuerwache", "caserne", "estacion", "sitio", "postazione", "standplaats"),
}
_DEMAND_WORDS = {
    *("demand", "destination", "incident", "lsoa", "msoa", "oa", "tract", "geoid", "block"),
    *("cell", "zone", "area", "postcode", "zip", "village", "ward", "municipality", "district"),
    *("gemeinde", "ortsteil", "commune", "quartier", "barrio", "municipio", "comune", "buurt"),
}


@dataclass(frozen=True)
class Side:
    """The layer of origins or of destinations, with each set of `labels` that could be its ids."""

    name: str
    layer: gpd.GeoDataFrame
    labels: dict[str, pd.Index]
    is_named: bool

    @classmethod
    def read(cls, name: str, source: LayerSource, key: IdKey | None) -> Self:
        """Read a layer. `key` is the user's word on where its ids are."""
        loaded = load_features(source)
        records = loaded.without_faults()
        layer = finished(records)
        # Rows that were left out of a file still count in its numbering.
        rows = pd.Index(np.flatnonzero(loaded.is_valid))
        is_numbered = layer.index.name is None and (records.from_file or layer.index.equals(rows))
        index = layer.index
        # Sorting or filtering a layer keeps the row numbers that it was read with.
        if not is_numbered and index.name is None and index.dtype.kind == "i" and 0 in index:
            rows, is_numbered = index, True
        labels = {} if is_numbered else {str(layer.index.name or "index"): layer.index}
        labels |= {str(each): pd.Index(layer[each]) for each in layer if each != "geometry"}
        if records.fids is not None:
            labels.setdefault("fid", records.fids)
        if key is None:
            return cls(name, layer, labels | ({_POSITIONS: rows} if is_numbered else {}), False)
        if key in (0, 1):
            return cls(name, layer, {f"{_POSITIONS} from {key}": rows + int(key)}, True)
        found = find_column(pd.DataFrame(columns=list(labels)), [str(key)])
        if found is None:
            raise InputError(f"The layer of {name}s has no column {key!r}. {suggest(key, labels)}")
        return cls(name, layer, {str(found): labels[str(found)]}, True)

    def matches(self, ids: pd.Index) -> dict[str, Any]:
        """Give the rows that the ids stand for, by each set of labels that holds them all once."""
        wanted, found = _as_text(ids), {}
        for label, values in self.labels.items():
            if values.is_unique and not values.to_frame().isna().any(axis=None):
                text = _as_text(values)
                if text.is_unique and wanted.isin(text).all():
                    found[label] = text.get_indexer(wanted)
        return found

    def holds(self, ids: pd.Index) -> bool:
        """Tell whether these could be the layer's ids."""
        return bool(self.matches(ids))


def _as_text(ids: pd.Index) -> pd.Index:
    """Make 7, 7.0 and "7" one id. "007" is another."""
    return pd.Index([str(each).removesuffix(".0") for each in ids])


def rows_are_demand(
    axes: list[pd.Index], corner: object, sides: list[Side | None], source: str
) -> bool:
    """Tell by the layers whether a wide table must be turned. Without them, warn if it seems so."""
    if given := [(side, at) for at, side in enumerate(sides) if side is not None]:
        fits = all(side.holds(axes[at]) for side, at in given)
        if fits or min(map(len, axes)) < 2:
            return False
        fits_turned = all(side.holds(axes[1 - at]) for side, at in given)
        # Where rows and columns are numbered alike, one layer may fit by chance.
        if fits_turned and len(given) == 1 and axes[0].isin(axes[1]).any():
            raise InputError(
                f"The layer of {given[0][0].name}s fits {source} only if its rows are the demand. "
                'If they are, pass rows="destinations". If not, the layer lacks some of its ids.'
            )
        return fits_turned
    heading = set(words(re.sub(r"\d", " ", str(corner))))
    row_sites, column_sites = (
        all(_SITE_WORDS.intersection(words(re.sub(r"\d", " ", str(name)))) for name in ids[:20])
        for ids in axes
    )
    names_demand = heading & _DEMAND_WORDS and not heading & {"origin", "from", *_SITE_WORDS}
    if (names_demand or column_sites) and not row_sites and not axes[0].equals(axes[1]):
        warn(
            f"The rows of {source} ({listed(axes[0], most=2)}) were read as the sites, and its "
            f"columns ({listed(axes[1], most=2)}) as the demand, but they look swapped. "
            'Pass rows="destinations" to turn the table, or rows="origins" to confirm.'
        )
    return False


def with_layers(
    times: TravelTimes, sides: list[Side | None], source: str, *, has_own_ids: bool
) -> TravelTimes:
    """Attach the layers. What they hold and the matrix does not is added, as unreachable.

    With `has_own_ids`, the matrix was made from the layers' own index, be that only row numbers.
    """
    fields: dict[str, Any] = {}
    for side in filter(None, sides):
        ids = getattr(times, f"{side.name}_ids")
        if has_own_ids and not side.is_named and ids.isin(side.layer.index).all():
            labels, rows = side.layer.index, side.layer.index.get_indexer(ids)
        else:
            labels, rows = _match(side, ids, source)
        absent = np.setdiff1d(np.arange(len(labels)), rows)
        features = side.layer.set_axis(
            labels if labels.nlevels > 1 else labels.rename(side.layer.index.name)
        )
        if len(absent):
            warn(
                f"{source} has no trip for {len(absent):,} of the {len(labels):,} {side.name}s: "
                f"{listed(labels[absent])}. They count as unreachable. If they are no part of the "
                "study, take them out of the layer.",
                rows=features.iloc[absent],
                name=f"{side.name}s_without_trips",
            )
        features = features.iloc[np.append(rows, absent)]
        fields |= {f"{side.name}s": features, f"{side.name}_ids": features.index}
    shape = [len(fields.get(ids, getattr(times, ids))) for ids in ("origin_ids", "destination_ids")]
    return replace(times, minutes=_padded(times.minutes, *shape), **fields)


def _match(side: Side, ids: pd.Index, source: str) -> tuple[pd.Index, Any]:
    """Give the layer's labels that the ids are, and the row of each id."""
    found, option = side.matches(ids), f"{side.name}_id"
    # Row numbers from 0 hold 1, 2, 3 as well as those from 1 do.
    if "0" not in _as_text(ids):
        found.pop(_POSITIONS, None)
    if not found:
        raise _no_match(side, ids)
    sure = [
        label
        for label in found
        if side.is_named
        or label == _POSITIONS
        or label == side.layer.index.name
        or _ID_WORDS.intersection(words(label))
        or not pd.api.types.is_numeric_dtype(side.labels[label])
    ]
    best, *others = sure or found
    rivals = [label for label in others if not np.array_equal(found[label], found[best])]
    # An unnamed index that holds 1 may be row numbers from 0, of which a filter took the first.
    index = side.layer.index
    may_be_rows = best == "index" and index.name is None and index.dtype.kind == "i" and 1 in index
    if may_be_rows and not side.is_named and not rivals:
        warn(
            f"The {side.name}s of {source} were matched to the unnamed index of their layer. If "
            "that is what a filter left of its row numbers, they may be off by one: pass the whole "
            f'layer, and filter afterwards. If it holds their ids, pass {option}="index".'
        )
    elif rivals or not sure:
        choices = ["0" if label == _POSITIONS else f'"{label}"' for label in (best, *rivals)]
        warn(
            f"The {side.name}s of {source} were matched to {best!r} of their layer"
            + (f", but also fit {listed(map(repr, rivals))}" if rivals else ", which may be no id")
            + f". Say which holds their ids: {' or '.join(f'{option}={each}' for each in choices)}."
        )
    if source != "the table":
        note(source, **{f"{side.name}s_matched_by": best})
    return side.labels[best], found[best]


def _no_match(side: Side, ids: pd.Index) -> InputError:
    wanted, option = _as_text(ids), f"{side.name}_id"
    if _POSITIONS in side.labels and wanted.isin(_as_text(side.labels[_POSITIONS] + 1)).all():
        return InputError(
            f"The layer of {side.name}s has no column with the ids {listed(ids, most=4)}, "
            f"and its row numbers could be off by one. Pass {option}=1 if the matrix calls the "
            f"first row 1, as ArcGIS does, or {option}=0."
        )
    lacking = min((ids[~wanted.isin(_as_text(labels))] for labels in side.labels.values()), key=len)
    flaw = (
        f"lacks these ids of the matrix: {listed(lacking)}"
        if len(lacking)
        else "repeats an id or has blanks"
    )
    return InputError(
        f"The layer of {side.name}s {flaw}. Give it a column that holds each of them once."
    )


def _padded(minutes: Any, rows: int, columns: int) -> Any:
    more = (0, rows - minutes.shape[0]), (0, columns - minutes.shape[1])
    if minutes.shape == (rows, columns):
        return minutes
    if isinstance(minutes, np.ndarray):
        check_matrix_size(rows, columns, computed=False)
        return np.pad(minutes, more, constant_values=np.inf)
    starts = np.pad(minutes.indptr, more[0], mode="edge")
    return sparse.csr_array((minutes.data, minutes.indices, starts), shape=(rows, columns))
