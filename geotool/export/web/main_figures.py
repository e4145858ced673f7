"""The figures that the report's first page sets in large type."""

import numpy as np

from geotool.results.findings import mean_min, outcome
from geotool.results.plan import Plan
from geotool.results.words import amount, percent, quoted

_SECOND_SHARES = {
    "covered_twice_share": "from two bases",
    "standard_share": "by air or from two depots",
}


def main_figures(plan: Plan, before: Plan | None) -> list[dict[str, str]]:
    """Give the main figures, each with what it was before."""

    def in_time(each: Plan, share: float) -> dict[str, str]:
        total, label = each.totals.total_weight, each.demand_label
        when = "in time" if plan.within_min is None else f"within {plan.within_min:g} min"
        figures, tail = {}, None if before else plan.figures.get("tail")
        when += f", in the worst {percent(tail)}" if tail else ""
        if plan.within_min is not None or plan.limit_by_call:
            figures[f"{outcome(plan)} {when}"] = percent(share)
            if label != "demand":
                figures[f"of {amount(round(total))} {label} not in time"] = amount(
                    round((1 - share) * total)
                )
        return figures

    def measured(each: Plan) -> dict[str, str]:
        share = each.promised_share or 0
        figures = in_time(each, share if before else each.figures.get("tail_share", share))
        figures |= {
            words: percent(second)
            for key, words in _SECOND_SHARES.items()
            if key in plan.figures and (second := _second_share(each, key)) is not None
        }
        if (mean := mean_min(each)) is not None:
            among = " if reached" * leaves_out + mapped
            if plan.declaration.aim == "max_min":
                figures[f"minutes at worst{among}"] = f"{each.totals.max_min:.1f}"
            figures[f"minutes on average{among}"] = f"{mean:.{decimals}f}"
            if len(figures) < 3 and np.isfinite(p90_min := each.percentile_min(0.9)):
                figures[f"minutes for 9 in 10{among}"] = f"{p90_min:.1f}"
        if leaves_out and not (each.cut_off_min and each.totals.unreached_weight):
            figures[f"{fate}, and not in the mean"] = percent(each.left_out_share)
        return figures

    # A gain of a few seconds must not read as none.
    means = [each.totals.mean_min or 0 for each in (plan, before or plan)]
    decimals = 2 if 0 < abs(means[0] - means[1]) < 0.1 else 1
    leaves_out = any(each.left_out_share for each in (plan, before or plan))
    fate = "not served" if plan.limit_by_call else "never reached"
    fate = "cut off on average" if "cut_off_chance" in plan.demand else fate
    mapped = f" in {quoted(plan.scenario)}" * ("worst_scenario" in plan.figures)
    then = measured(before) if before else {}
    if not before and (today := plan.figures.get("existing_share")) is not None:
        then = in_time(plan, today)
        for key, words in _SECOND_SHARES.items():
            if (today := plan.figures.get("existing_" + key.removeprefix("covered_"))) is not None:
                then[words] = percent(today)
    if not before and (today := plan.figures.get("existing_mean_min")) is not None:
        then[f"minutes on average{' if reached' * leaves_out}"] = f"{today:.1f}"
    return [
        {"label": label, "value": value, "before": then.get(label, "")}
        for label, value in measured(plan).items()
    ]


def _second_share(plan: Plan, key: str) -> float | None:
    return plan.twice_share if key == "covered_twice_share" else plan.figures.get(key)
