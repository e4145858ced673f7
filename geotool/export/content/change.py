"""Who gains and who loses when one plan takes the place of another."""

import numpy as np
import pandas as pd

from geotool.export.symbology.decisions import LEAST_CHANGE_MIN
from geotool.results.plan import Plan
from geotool.results.words import percent


def change_table(before: Plan, after: Plan) -> pd.DataFrame | None:
    """Give each demand point's minutes in both plans.

    There is none if they serve different demand, or if their minutes rest on different things.
    `change_min` is negative where help comes sooner, and missing where either plan never arrives.
    """
    old, new = before.demand, after.demand
    if len({(plan.basis.source, plan.basis.clock, plan.measure) for plan in (before, after)}) > 1:
        return None
    if len(old) != len(new) or not old.index.isin(new.index).all():
        return None
    old = old.reindex(new.index)
    return changes(old["minutes"], new, covered_before=old["covered"])


def changes(minutes_before: pd.Series, new: pd.DataFrame, **more: pd.Series) -> pd.DataFrame:
    """Set a plan's demand against the minutes that it had before."""
    then, now = (each.to_numpy(float, na_value=np.inf) for each in (minutes_before, new["minutes"]))
    was, is_now = np.isfinite(then), np.isfinite(now)
    change_min = np.subtract(now, then, out=np.full(len(new), np.nan), where=was & is_now).round(6)
    kinds = {
        "faster": change_min <= -LEAST_CHANGE_MIN,
        "slower": change_min > LEAST_CHANGE_MIN,
        "newly reached": is_now & ~was,
        "no longer reached": was & ~is_now,
    }
    return new[
        [name for name in new if name in ("weight", "minutes", "covered", "geometry")]
    ].assign(
        minutes_before=then,
        **more,
        change_min=change_min,
        change=np.select(list(kinds.values()), list(kinds), "same"),
    )


def change_title(change: pd.DataFrame, label: str) -> str:
    """Say what share gains and what share loses, and by how many minutes on average."""
    parts: list[tuple[str, str]] = []
    for kind in "faster", "newly reached", "slower", "no longer reached":
        rows = change[(change["change"] == kind) & (change["weight"] > 0)]
        if rows.empty:
            continue
        who = percent(rows["weight"].sum() / change["weight"].sum()) + f" of {label}" * (not parts)
        what = f"are {kind}"
        if kind in ("faster", "slower"):
            minutes = abs(np.average(rows["change_min"], weights=rows["weight"]))
            what = f"{'gain' if kind == 'faster' else 'lose'} {minutes:.1f} minutes on average"
        parts.append((kind, f"{who} {what}"))
    if not parts:
        return f"No {label} gain or lose more than {60 * LEAST_CHANGE_MIN:g} seconds"
    none_lose = parts[-1][0] in ("faster", "newly reached")
    return "; ".join(text for _, text in parts) + "; none lose" * none_lose
