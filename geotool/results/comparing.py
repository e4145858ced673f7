"""How plans differ, in words that compare like with like or else say what is unlike."""

from collections.abc import Callable, Mapping, Sequence

from geotool.results.findings import mean_min, outcome, roads_phrase
from geotool.results.plan import Plan
from geotool.results.words import clock_start, in_minutes, percent


def _conditions(plan: Plan) -> tuple[str, ...]:
    """List what, other than the sites, moves a plan's figures."""
    foresight = plan.limit_by_call and plan.optimised
    busy = plan.declaration.aim == "expected_share"
    return (
        roads_phrase(plan) or "on normal roads",
        plan.basis.describe(plan.mode),
        "with foresight" if foresight else "sent call by call",
        "with busy vehicles" if busy else "with every vehicle free",
    )


def unlike(plans: Sequence[Plan]) -> list[str]:
    """Give, for each plan, the conditions that are not the same in all. Empty if they are alike."""
    differing = [each for each in zip(*map(_conditions, plans), strict=True) if len(set(each)) > 1]
    return [", ".join(own) for own in zip(*differing, strict=True)]


def comparison_title(plans: Mapping[str, Plan]) -> str:
    """Say how some plans differ, in the figure that the last of them was made to improve."""
    every = list(plans.values())
    last, aim = every[-1], every[-1].declaration.aim
    has_limit = last.within_min is not None or all(plan.limit_by_call for plan in every)
    same_limit = has_limit and len({plan.within_min for plan in every}) == 1
    expected = "expected " * all(not plan.basis.is_bare for plan in every)
    clocks = {plan.stated_basis.clock for plan in every}
    clock = clocks.pop() if len(clocks) == 1 else None
    write: Callable[[float], str]
    if same_limit and aim not in ("mean_min", "max_min"):
        when = _in_time(every) if last.within_min is None else in_minutes(last.within_min, clock)
        subject, unit = f"The {expected}share of {last.demand_label} {outcome(last)} {when}", ""
        values, write = [plan.promised_share for plan in every], percent
    else:
        worst = aim == "max_min"
        subject, unit = f"The {expected}{'worst' if worst else 'mean'} {last.measure}", " minutes"
        values = [plan.totals.max_min if worst else mean_min(plan) for plan in every]
        write = "{:.1f}".format
    numbers = [value for value in values if value is not None]
    if len({(plan.demand_label, plan.measure) for plan in every}) > 1 or len(numbers) < len(plans):
        return f"{len(plans)} plans compared"
    start, end = map(write, numbers if len(numbers) == 2 else (min(numbers), max(numbers)))
    conditions = unlike(every)
    if conditions and len(every) == 2:
        change = f"is {start}{unit} {conditions[0]} and {end}{unit} {conditions[1]}"
    elif start == end:
        change = f"stays at {start}{unit}"
    else:
        verb = "ranges" if len(numbers) > 2 else "rises" if numbers[1] > numbers[0] else "falls"
        change = f"{verb} from {start} to {end}{unit}" + ", under unlike conditions" * bool(
            conditions
        )
    if aim == "covered_twice_share" and not unit:
        then = every[0].twice_share if len(every) == 2 and not conditions else None
        now = percent(last.twice_share or 0)
        change += ", and from two bases " + (
            f"it is {now}" if then is None else f"it goes from {percent(then)} to {now}"
        )
    if roads_phrase(last) and len(set(map(roads_phrase, every))) == 1:
        change += f" {roads_phrase(last)}"
    if unit and clock:
        subject += f",{clock_start(clock)},"
    return f"{subject} {change}{_left_out(every) if unit else ''}"


def _in_time(plans: Sequence[Plan]) -> str:
    """Name the limits of calls that each have their own, if they are the same in all plans."""
    limits = {
        " and ".join(
            f"{severity} within {figures[f'{severity}_within_min']:g}"
            for severity in ("red", "green")
            if figures.get(f"{severity}_calls")
        )
        for figures in (plan.figures for plan in plans)
    }
    clocks = {plan.basis.clock for plan in plans}
    clock = clock_start(clocks.pop()) if len(clocks) == 1 else ""
    return (
        f"in time ({limits.pop()} minutes{clock})"
        if len(limits) == 1 and all(limits)
        else "in time"
    )


def _left_out(plans: Sequence[Plan]) -> str:
    """A mean falls when the remote are cut off, so it never stands without them."""
    shares = [plan.left_out_share for plan in plans]
    if not any(shares):
        return ""
    written = (
        " and ".join(map(percent, shares)) if len(shares) == 2 else f"up to {percent(max(shares))}"
    )
    return f", leaving out {written} never reached"
