"""What plans mean, in the plain words of titles and of the report."""

import numpy as np

from geotool.results.plan import Plan
from geotool.results.result import Result
from geotool.results.words import (
    counted,
    heading,
    in_scenario,
    joined,
    percent,
    quoted,
    scenario_note,
)


def setting(plan: Plan) -> str:
    """Name the vehicle and the scenario: "Ambulance · Scenario: earthquake"."""
    vehicle = plan.vehicle or ""
    if plan.mode == "fly" and vehicle and "helicopter" not in vehicle.lower():
        vehicle = f"helicopter {vehicle}"
    shown = scenario_note(plan.scenario)
    if _over_scenarios(plan):
        shown = f"Maps and minutes are of {quoted(plan.scenario)}"
    return joined(heading(vehicle), shown, heading(one_draw(plan)))


def _over_scenarios(plan: Plan) -> bool:
    """Whether its share is a mean over scenarios, of which its demand shows only the likeliest."""
    return "worst_scenario" in plan.figures and plan.figures.get("expected_share") is not None


def one_draw(result: Result) -> str:
    """Say so if the roads of a result were damaged at random, once."""
    roads = result.backdrop.roads
    drawn = roads is not None and roads.draw_seed is not None and result.mode != "fly"
    return "one random draw of the damage" if drawn else ""


def roads_phrase(plan: Plan) -> str:
    """Name the state of the roads within a sentence, or give nothing for normal ones."""
    scenario = in_scenario(plan.scenario).lstrip()
    if _over_scenarios(plan):
        scenario = "over the scenarios"
    return ", in ".join(filter(None, (scenario, one_draw(plan))))


def basis_note(plan: Plan) -> str:
    """Say what the minutes rest on, for a line under a title."""
    return heading(plan.stated_basis.describe(plan.mode))


def outcome(plan: Plan) -> str:
    """Say what has become of demand once its minutes are up."""
    return "in hospital" if plan.measure == "time to hospital" else "reached"


def _left_out(plan: Plan) -> str:
    """Say how many are not covered, where the weights count something that has a name."""
    total, missed = plan.totals.total_weight, plan.totals.missed_weight
    if plan.demand_label == "demand" or missed < 0.5:
        return ""
    verb = "is" if round(missed) == 1 else "are"
    fate = "not covered" if plan.basis.is_bare else "expected to be late"
    if "busy_fraction" in plan.figures:
        fate = "out of reach even with every vehicle free"
    where = f"In {quoted(plan.scenario)}, " * _over_scenarios(plan)
    return f"{where}{missed:,.0f} of {total:,.0f} {plan.demand_label} {verb} {fate}"


def _never_reached(plan: Plan) -> float:
    """Give the weight that is never reached. A matrix with a cut-off cannot tell."""
    never = 0 if plan.cut_off_min else plan.totals.unreached_weight
    return never if never >= 0.5 else 0


def gap_in_roads(plan: Plan) -> str:
    """Explain demand with no route although no road is closed: often the data are at fault."""
    never, roads = _never_reached(plan), plan.backdrop.roads
    if not never or roads is None or plan.mode != "drive":
        return ""
    if (np.isinf(roads.minutes) & np.isfinite(roads.normal_minutes)).any():
        return ""
    return (
        f"In the road data, no route leads to {never:,.0f} of the {plan.demand_label}: "
        "look for an island, a missing road, or a road cut by the edge of the data"
    )


def mean_min(plan: Plan) -> float | None:
    """A mean that leaves out everyone beyond the matrix's cut-off would flatter the plan."""
    return None if plan.cut_off_min and plan.totals.unreached_weight else plan.totals.mean_min


def proof_of(plan: Plan) -> str:
    """Say how close to the best a plan is known to be."""
    if not plan.optimised:
        return ""
    if plan.status == "optimal":
        return "proven optimal"
    gap = percent(plan.gap).replace("under ", "")
    return f"within {gap} of the best possible" if plan.gap < 1 else "not proven optimal"


def _changes(plan: Plan) -> str:
    """Say how the bases differ from the existing ones: "keeps 4 bases and opens 2"."""
    bases, closed = plan.bases, len(plan.extra_tables.get("closed_bases", ()))
    kept = int(bases["existing"].sum()) if "existing" in bases else 0
    if not closed and kept in (0, len(bases)):
        return ""
    keeps, opens = f"keeps {counted(kept, 'existing base')}", f"opens {len(bases) - kept}"
    return f"{keeps}, {opens} and closes {closed}" if closed else f"{keeps} and {opens}"


def map_subtitle(plan: Plan) -> str:
    """Give the line under a map's title."""
    mean = mean_min(plan)
    average = f"mean {plan.measure} {mean:.1f} min" if mean and plan.within_min else ""
    if average and plan.left_out_share:
        average += f" among those reached ({percent(1 - plan.left_out_share)})"
    stated = plan.stated_basis
    basis = stated.describe(plan.mode) if stated.clock or stated.period else ""
    proof = proof_of(plan) or "an evaluation of given bases"
    parts = setting(plan), basis, _changes(plan), _left_out(plan), average, proof
    return joined(*map(heading, parts))


def explain(plan: Plan) -> list[str]:
    """Give the sentences that follow a finding in the report."""
    totals, gap, never = plan.totals, gap_in_roads(plan), _never_reached(plan)
    if left_out := _left_out(plan):
        if totals.missed_weight - never < 0.5:
            left_out = left_out.replace("not covered", "not reached at all")
        elif never and not gap:
            left_out += f", and {never:,.0f} of them not reached at all"
    sentences, reached = [left_out, gap], percent(1 - plan.left_out_share)
    if mean_min(plan) is not None:
        sentences.append(
            f"The {plan.measure} is {totals.mean_min:.1f} minutes on average"
            # The worst of the expected minutes is far from the worst that will occur.
            + (f" and {totals.max_min:,.1f} at worst" if plan.basis.is_bare else "")
            + (f", among the {reached} who are reached" if plan.left_out_share else "")
        )
    if changes := _changes(plan):
        sentences.append(f"The plan {changes}")
    if proof := proof_of(plan):
        sentences.append(f"For this model and these data, the result is {proof}")
    return [f"{sentence}." for sentence in sentences if sentence] + plan.notes()


def caveats(plan: Plan) -> list[str]:
    """Say what, within the plan itself, makes its figures less than sure."""
    sentences = [gap_in_roads(plan)]
    if one_draw(plan):
        sentences.append("The damage is one random draw, and another may give other figures")
    if plan.optimised and plan.status != "optimal":
        sentences.append(f"The search stopped short of a proof: the plan is {proof_of(plan)}")
    if plan.optimised and plan.limit_by_call:
        sentences.append("The plan knows every call in advance; a replay of its bases does not")
    return [f"{sentence}." for sentence in sentences if sentence]
