"""The report's first page: the question, the sites, the gain, and how far to trust it."""

from typing import Any

import numpy as np
import pandas as pd

from geotool.export.collection import Collection
from geotool.export.content.change import change_title
from geotool.export.content.plan_view import PlanContent
from geotool.export.content.view import View
from geotool.export.pictures.substitutes import how_judged, leeway
from geotool.export.web.main_figures import main_figures
from geotool.results.comparing import comparison_title
from geotool.results.earthquake import EarthquakeRisk
from geotool.results.findings import basis_note, outcome, roads_phrase
from geotool.results.plan import Plan
from geotool.results.proposal import Proposal
from geotool.results.stability import Stability
from geotool.results.words import counted, heading, joined, percent, quoted, shortened

_MOST_SITES, _MOST_CAVEATS = 10, 5
_UNCHECKED = {
    "travel times": (
        "Not checked. These are bare {times}, with no scatter and no waiting for a busy vehicle. "
        "Real services reach fewer in time, so use the figures to compare plans, not as a promise."
    ),
    "borrowed model": (
        "Not checked. Delay and scatter are borrowed from another city, so the shares may be well "
        "off here. A log of this service's own responses would settle it."
    ),
    "fitted model": "The model is fitted to calls, but no check on other calls is in this report.",
    "simulation": "Not checked. The figures come from a simulation.",
}


def first_page(collection: Collection) -> dict[str, Any] | None:
    """Gather what the page says. For a result that is no plan, that is its finding."""
    if collection.lead is None:
        return None
    view = collection.views[collection.lead]
    checks = [each for each in collection.views.values() if each.first_page == "check"]
    page: dict[str, Any] = {
        "name": heading(collection.lead),
        "question": collection.question or view.question(),
        "answer": view.result.finding(),
        "conditions": view.setting(),
        "sentences": view.sentences(),
        "figures": [],
        "sites": [],
        "kept": "",
        "map_title": "",
        "checks": [f"{each.result.finding()}." for each in checks if each is not view],
        "unchecked": "",
        "caveats": _caveats(collection),
    }
    if isinstance(view, PlanContent):
        page |= _about_plan(view) | _sites(view, collection)
        page["question"] = collection.question or _question(view)
        if not checks or view.result.basis.source != "fitted model":
            page["unchecked"] = _unchecked(view.result)
    elif view.first_page != "check":
        page["unchecked"] = view.against_real_calls()
        page |= _sites(view, collection) if isinstance(view.result, Proposal) else {}
    words = [*page["caveats"], *page["sentences"]]
    return page | {"wordy": len(" ".join(words)) + 110 * len(page["sites"]) > 1000}


def _unchecked(plan: Plan) -> str:
    if plan.limit_by_call:
        return "Not checked. The calls are flown by fixed rules and times, with no scatter."
    if "busy_fraction" in plan.figures:
        return "Not checked. Trips have no scatter, and each vehicle is busy by chance alone."
    times = plan.basis.phrase(plan.mode).removeprefix("on bare ")
    return _UNCHECKED[plan.basis.source].format(times=times)


def _is_planned_fleet(view: View[Any]) -> bool:
    return bool(view.result.kind == "simulation" and view.result.optimised)


def _moves(view: View[Any]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Give the bases that are new, those that stay, and those that close."""
    sites = view.sites() if isinstance(view, PlanContent) else view.tables
    bases = sites["bases"]
    stays = bases["existing"].to_numpy(bool) if "existing" in bases else np.zeros(len(bases), bool)
    return bases[~stays], bases[stays], sites.get("closed_bases", bases[:0])


def _question(view: PlanContent) -> str:
    plan, (new, kept, closed) = view.result, _moves(view)
    when = "in time" if plan.within_min is None else f"within {plan.within_min:g} minutes"
    if not plan.optimised:
        against = f" against {quoted(view.baseline[0])}" if view.baseline else ""
        return f"What do these bases achieve{against}?"
    if plan.declaration.aim == "bases":
        share = percent(plan.figures.get("share", 1))
        return f"How few bases, and where, reach {share} of {plan.demand_label} {when}?"
    aims = {"mean_min": "mean", "max_min": "worst"}
    purpose = f", so that the most {plan.demand_label} are {outcome(plan)} {when}"
    if plan.declaration.aim in aims:
        purpose = f", for the shortest {aims[plan.declaration.aim]} {plan.measure}"
    elif plan.declaration.aim == "covered_twice_share":
        purpose += ", and then the most from two bases"
    elif plan.declaration.roles:
        purpose = ""
    if "busy_fraction" in plan.figures:
        return f"Where should {counted(plan.figures['vehicles'], 'vehicle')} stand{purpose}?"
    noun = "site" if plan.declaration.roles else "base"
    adds = len(kept) and len(new) and not len(closed)
    bases = counted(len(new), f"more {noun}") if adds else counted(len(plan.sites), noun)
    return f"Where should {bases} stand{purpose}?"


def _about_plan(view: PlanContent) -> dict[str, Any]:
    plan, (new, _, closed) = view.result, _moves(view)
    name, before = (view.baseline[0], view.baseline[1].result) if view.baseline else ("", None)
    about: dict[str, Any] = {
        "conditions": joined(
            name and f"Against {quoted(name)}",
            heading(plan.vehicle or ""),
            heading(roads_phrase(plan) or ("normal roads" if plan.mode == "drive" else "")),
            basis_note(plan),
            "The log does not say when its minutes start"
            * (plan.basis.source == "fitted model" and not plan.basis.clock),
        ),
        "sentences": plan.notes(),
        "figures": main_figures(plan, before),
    }
    if before:
        steps = [counted(len(new), "new base")] if len(new) else []
        if len(closed):
            steps.append(f"{len(closed) if steps else counted(len(closed), 'base')} closed")
        gain = comparison_title({"before": before, "after": plan})
        # It states what would follow, and gives no advice: the caveats may speak against it.
        lead_in = "" if before.optimised else " and ".join(steps)
        if before.optimised and len(before.sites) != len(plan.sites):
            lead_in = f"{counted(len(plan.sites), 'base')} in place of {len(before.sites)}"
        about["answer"] = f"With {lead_in}, {gain[0].lower()}{gain[1:]}" if lead_in else gain
        if plan.limit_by_call and "minutes" not in gain:  # Then only its finding has the limits.
            about["sentences"] = [f"{plan.finding()}.", *about["sentences"]]
        if before.figures.get("cost_per_year") and plan.figures.get("cost_per_year"):
            cost = f"{before.figures['cost_per_year']:,.0f} {before.figures['currency'] or ''}"
            about["sentences"] += [f"{quoted(heading(name))} costs {cost.strip()} a year."]
    if (change := view.tables.get("change")) is not None:
        about["map_title"] = change_title(change, plan.demand_label)
    return about


def _sites(view: View[Any], collection: Collection) -> dict[str, Any]:
    """List the sites to act on. Those that stay are only counted."""
    new, kept, closed = _moves(view)
    acts, is_plan = len(kept) or len(closed), isinstance(view, PlanContent)
    chooser, room = collection.views.get(collection.chooser or ""), {}
    if chooser:
        numbers, areas = chooser.tables["bases"]["number"], chooser.tables["near_best"]
        room = {numbers[area["base"]]: leeway(area) for _, area in areas.iterrows()}
    rows = []
    # Today's bases are taken to hold one vehicle each, but for a fleet, which knows.
    grown = kept[kept["vehicles"] > 1] if "vehicles" in kept and is_plan else kept[:0]
    new, closed = (t.sort_values("number") if "number" in t else t for t in (new, closed))
    groups = [("New" if acts else "", new), ("Stays", grown), ("Closed", closed)]
    groups.append(("", view.further_sites()))
    for action, table in groups:
        for site, row in table.iterrows():
            placed = np.isfinite(row.get("latitude", np.nan))
            rows.append(
                {
                    "number": row.get("number", ""),
                    "action": action,
                    "name": shortened(row.get("name", site), 70),
                    "kind": _kind(row),
                    "place": f"{row['latitude']:.5f}, {row['longitude']:.5f}" if placed else "",
                    "room": room.get(row.get("number"), "") if table is new else "",
                }
            )
    hidden = max(0, len(rows) - _MOST_SITES)
    notes = [f"And {hidden} more, listed in the appendix of report.html."] * bool(hidden)
    notes += [
        f"{counted(len(kept), 'existing base')} {'stays' if len(kept) == 1 else 'stay'}."
    ] * bool(len(kept))
    if chooser and chooser is not view:
        notes.append(f"Other sites are judged as in the plan {quoted(collection.chooser)}.")
    notes += [f"{note}." for note in how_judged(chooser)] if chooser else []
    return {"sites": rows[:_MOST_SITES], "kept": " ".join(notes)}


def _kind(site: pd.Series) -> str:
    """Say what stands at a site, and when."""
    by_shift = {
        key.removeprefix("vehicles_"): int(count)
        for key, count in site.items()
        if isinstance(key, str) and key.startswith("vehicles_") and count > 0
    }
    if len(set(by_shift.values())) > 1:
        return "Vehicles: " + ", ".join(f"{n} on {quoted(shift)}" for shift, n in by_shift.items())
    role = "helicopter base" if site.get("role") == "helicopter" else site.get("role")
    words = [role, site.get("helicopter"), site.get("on_duty")]
    if site.get("vehicles", 1) > 1:
        words.append(counted(int(site["vehicles"]), "vehicle"))
    return ", ".join(heading(word) for word in words if isinstance(word, str))


def _other_changes(view: PlanContent) -> list[str]:
    """Say what differs from the baseline beside the sites, or they would get all the credit."""
    if view.baseline is None:
        return []
    before, after = view.baseline[1], view
    changes = []
    then, now = before.result.vehicle, after.result.vehicle
    if then and now and then != now:
        changes.append(f"the vehicles ({then} before; {now} after)")
    by_day = [int(np.sum(each.tables["bases"].get("day_only", 0))) for each in (before, after)]
    if by_day[0] != by_day[1]:
        changes.append("the bases that fly by day only ({} before; {} after)".format(*by_day))
    text = f"The change does not come from the sites alone. Also different: {', '.join(changes)}."
    return [text] * bool(changes)


def _same_sites(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return set(map(str, one.index)) == set(map(str, other.index))


def _with_other_bases(view: View[Any], lead: View[Any]) -> str:
    """Keep an earthquake's toll from being taken for that of the recommended plan."""
    risk = view.result
    if not isinstance(risk, EarthquakeRisk) or not isinstance(lead, PlanContent):
        return ""
    if _same_sites(risk.bases, lead.result.bases):
        return ""
    if _same_sites(risk.bases, _moves(lead)[1]):
        return ", with the existing bases alone"
    return ", with other bases than these"


def _is_of_another_plan(view: View[Any], lead: View[Any]) -> bool:
    """A fleet's share, or how sure some other plan's site is, must come with its name."""
    if isinstance(result := view.result, Stability):
        return "bases" not in lead.tables or not _same_sites(
            result.plan.bases, lead.tables["bases"]
        )
    return bool(result.kind == "simulation")


def _in_a_scenario(name: str, plan: Plan, lead: Plan) -> str:
    """Give another plan's finding, and say if its sites are not those of the first page."""
    subject = f"the plan {quoted(name)}"
    subject += "" if _same_sites(plan.bases, lead.bases) else ", with other sites"
    if roads_phrase(plan) not in plan.finding():
        subject = f"{roads_phrase(plan)}, {subject}"
    return f"{subject[0].upper()}{subject[1:]}: {plan.finding()}."


def _caveats(collection: Collection) -> list[str]:
    """The lead result's own come first, then what the checks and the tests of the plans found."""
    views = collection.views
    lead = views[collection.lead or ""]
    lines = _other_changes(lead) if isinstance(lead, PlanContent) else []
    lines += lead.caveats()
    if isinstance(lead, PlanContent) and lead.baseline and lead.result.within_min is not None:
        then, now = (each.result.promised_share or 0 for each in (lead.baseline[1], lead))
        if 0 < now - then < 0.01:
            lines.append(
                "The whole gain is under one point, which errors in the data could exceed."
            )
    for name, view in views.items():
        if view is not lead and view.first_page:
            # The limits of other results stand with them under Findings. A check's are the lead's,
            # and a number of vehicles must not be read without them, however the list is cut.
            if view.first_page == "uncertainty":
                limits = view.caveats() if _is_planned_fleet(view) else []
                finding = f"{view.result.finding()}{_with_other_bases(view, lead)}."
                if _is_of_another_plan(view, lead):
                    finding = f"{quoted(heading(name))}: {finding}"
                lines.append(" ".join([finding, *limits]))
            if view.first_page == "check":
                # It may say what the lead said, and with figures.
                openings = {tuple(line.split()[:4]) for line in view.caveats()}
                lines = [line for line in lines if tuple(line.split()[:4]) not in openings]
                lines += view.caveats()
    if isinstance(lead, PlanContent) and not lead.result.scenario:
        asked = (lead.result.demand_label, lead.result.vehicle)
        lines += [
            _in_a_scenario(name, plan, lead.result)
            for name, view in views.items()
            if isinstance(plan := view.result, Plan)
            and plan.scenario
            and (plan.demand_label, plan.vehicle) == asked
        ]
    lines = list(dict.fromkeys(lines))
    more = len(lines) - _MOST_CAVEATS
    return lines[:_MOST_CAVEATS] + [f"And {more} more, under Findings."] * (more > 0)
