"""From another program's numbers to minutes: their unit, and what stands in for no route."""

import numbers
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools, Floats
from data_pipeline.errors import InputError, listed, warn

UNITS_PER_MINUTE = {
    "milliseconds": 60_000,
    "seconds": 60,
    "minutes": 1,
    "hours": 1 / 60,
    "days": 1 / 1440,
}
# Routing programs write their largest number, such as 4294967.295, for no route.
_NO_ROUTE_FROM = 2e6
_NEGATIVE_STAND_INS = (-1, -99, -999, -9999, -99999, -32768)
_LONGEST_USUAL_MIN = 300


def in_minutes(
    trips: pd.DataFrame, units: str | None, unreachable: float | Sequence[float] | None, source: str
) -> Floats:
    """Give a matrix in minutes, with infinity for blanks and for the numbers that mean no route."""
    amounts = trips.to_numpy()
    if np.isnan(amounts).all():
        raise InputError(f"Every time in {source} is blank. Compute or export it again.")
    if unreachable is None:
        no_route = _find_stand_ins(amounts, source)
    else:
        given = np.ravel(np.array(unreachable, dtype=object))
        if not all(isinstance(each, numbers.Real) for each in given):
            raise InputError(
                f"unreachable must be a number or a list of them, not {unreachable!r}."
            )
        no_route = np.isin(amounts, given.astype(float))
        if trips.index.equals(trips.columns):
            np.fill_diagonal(no_route, no_route.diagonal() & (amounts.diagonal() != 0))
    minutes = np.ascontiguousarray(amounts / UNITS_PER_MINUTE[units or "minutes"])
    minutes[no_route | np.isnan(amounts)] = np.inf
    if units is None and 2 * (minutes <= _LONGEST_USUAL_MIN).sum() < np.isfinite(minutes).sum():
        warn(
            f"{source} does not say its unit, and was read as minutes, but most of its trips then "
            'take over five hours. Pass units="seconds", or units="minutes" to confirm.'
        )
    return minutes


def _find_stand_ins(amounts: Floats, source: str) -> Bools:
    is_finite = np.isfinite(amounts)
    no_route = is_finite & ((amounts >= _NO_ROUTE_FROM) | np.isin(amounts, _NEGATIVE_STAND_INS))
    others = amounts[is_finite & ~no_route]
    top = others.max(initial=0)
    count, next_longest = int((others == top).sum()), others[others < top].max(initial=0)
    if _is_stand_in(top, count, next_longest):
        no_route |= amounts == top
    elif top % 100 in (0, 99) and 0 < (2 if count >= 3 else 5) * next_longest <= top:
        warn(
            f"{count:,} of the times in {source} are {top:g}, and no other is above "
            f"{next_longest:g}. They were read as true times. If {top:g} stands for no route, pass "
            f"unreachable={top:g}; if not, unreachable=[]."
        )
    if no_route.any():
        found = [f"{each:.10g}" for each in np.unique(amounts[no_route])]
        warn(
            f"{no_route.sum():,} of the times in {source} were taken to mean unreachable: "
            f"{listed(found)}. Pass unreachable=[{', '.join(found[:8])}] to confirm, or "
            "unreachable=[] if they are true times."
        )
    # Each place may lie at one site, but hardly at several.
    zeros = int((others == 0).sum())
    if zeros > max(*amounts.shape, others.size / 20):
        warn(
            f"{zeros:,} of the {others.size:,} times in {source} are 0, and were read as trips of "
            "no time. If 0 stands for no route, pass unreachable=0; if not, unreachable=[]."
        )
    return no_route


def _is_stand_in(top: float, count: int, next_longest: float) -> bool:
    """Tell whether the longest time is a number that people type, or a heap far above the rest."""
    if re.fullmatch(r"9{4,}(\.9+)?|32767|65535", f"{top:.10g}"):
        return True
    is_typed = re.fullmatch(r"999(\.9+)?|10{3,}", f"{top:.10g}") or (top >= 999 and count >= 3)
    return bool(is_typed) and 0 < 5 * next_longest <= top
