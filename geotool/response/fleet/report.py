"""From replications to a FleetRun, with its figures and its warnings."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from data_pipeline.arrays import Floats
from data_pipeline.errors import warn
from data_pipeline.travel.times import Mode
from geotool.response.fleet import replications as runs
from geotool.response.fleet.groups import Grouping, breakdown, share_key
from geotool.response.fleet.records import REASONS, UNREACHABLE
from geotool.response.fleet.replications import Replication
from geotool.response.fleet.service import Service
from geotool.response.fleet.tables import (
    backdrop_of,
    bases_table,
    calls_table,
    demand_table,
    vehicles_table,
)
from geotool.results.basis import Basis
from geotool.results.fleet import FleetRun, margin_of


def run_fleet(
    model: str,
    service: Service,
    vehicles: pd.DataFrame,
    groups: dict[str, Grouping],
    *,
    replications: int,
    resample: bool,
    stream: int = 0,
) -> tuple[FleetRun, dict[str, pd.DataFrame]]:
    """Simulate vehicles, which are rows of the service's stations. Also give each group's table."""
    codes = {name: group.codes for name, group in groups.items()}
    job = runs.prepare(service, vehicles, codes, resample=resample, stream=stream)
    done = runs.replicate_all(job, replications, service.options.client)
    calls, batches = calls_table(service, vehicles, job)
    samples = pd.DataFrame([each.measures for each in done], columns=runs.MEASURES)
    ends = np.cumsum([len(group.labels) for group in groups.values()])
    tallies = dict(zip(groups, np.split([each.tally for each in done], ends, axis=1), strict=False))
    source, minutes = map(np.concatenate, zip(*(e.kept for e in done if e.kept), strict=True))
    confidence = service.options.confidence
    tables = {
        name: breakdown(tallies[name], group.labels, confidence) for name, group in groups.items()
    }
    for name in groups.keys() - {"place"}:
        p90 = pd.Series(minutes).groupby(codes[name][source]).quantile(0.9)
        tables[name]["p90_min"] = p90.reindex(range(len(tables[name]))).to_numpy()

    fleet = vehicles_table(vehicles, done)
    figures = _figures(service, done, tallies["hour"].sum(axis=(0, 1)) / len(done), samples)
    figures |= {"replications": replications, "resampled": resample}
    clock = "call" if service.durations.mean("call_handling_min") else "dispatch"
    if (observed := service.calls.observed_in_time(clock)) is not None:
        figures["observed_share"] = float(observed.mean())
        for name in groups.keys() - {"place"}:
            shares = pd.Series(observed).groupby(codes[name]).mean()
            tables[name].insert(1, "observed_share", shares.reindex(range(len(tables[name]))).array)
    samples = samples if replications > 1 else batches
    margin = margin_of(samples, confidence)["covered_share"]
    for side, sign in ("low", -1), ("high", 1):
        edge = float(np.clip(figures["covered_share"] + sign * margin, 0, 1))
        figures[f"covered_share_{side}"] = None if np.isnan(edge) else edge
    if figures["overloaded"]:
        figures |= dict.fromkeys(["mean_min", "p90_min", "mean_wait_min"])
        tables = {
            name: each.assign(mean_min=np.nan, p90_min=np.nan) for name, each in tables.items()
        }
    if "priority" in tables:
        limits = {each.name: each.within_min for each in service.calls.priorities}
        within_min = [limits.get(name, limits.get("")) for name in tables["priority"].index]
        tables["priority"].insert(0, "within_min", np.array(within_min))
    durations = service.durations.table()
    durations.loc["travel", "source"] = service.travel.source
    run = FleetRun(
        model=model,
        basis=Basis("simulation", "from the call"),
        mode=_mode(service),
        backdrop=backdrop_of(service),
        calls=calls,
        vehicles=fleet,
        bases=bases_table(service, vehicles, fleet),
        demand=demand_table(service, tables["place"]),
        by_priority=tables.get("priority"),
        by_hour=tables["hour"],
        by_district=tables.get("district"),
        durations=durations,
        samples=samples,
        figures=figures,
    )
    return run, tables


def _figures(
    service: Service, done: list[Replication], total: Floats, samples: pd.DataFrame
) -> dict[str, Any]:
    calls, served = total[: len(REASONS)].sum(), total[runs.SERVED]
    limits = {each.within_min for each in service.calls.priorities}
    backlogs = [each.backlog for each in done if each.backlog]
    on_duty = sum((each.vehicles["busy"] - each.vehicles["overtime"]).sum() for each in done)
    duty, period = sum(each.duty_min.sum() for each in done), sum(e.period_min for e in done)
    means = {str(key): None if np.isnan(mean) else mean for key, mean in samples.mean().items()}
    figures = {
        "scenario": service.places.scenario,
        "calls": round(calls),
        "vehicles": len(done[0].vehicles),
        "mean_on_duty": duty / period if period else len(done[0].vehicles),
        "within_min": limits.pop() if len(limits) == 1 else None,
        **means,
        "covered_share_low": None,
        "covered_share_high": None,
        **{share_key(why): total[code] / calls for code, why in enumerate(REASONS) if why},
        "waited_share": total[runs.WAITED] / calls,
        "mean_wait_min": total[runs.WAIT_MIN] / served if served else None,
        "busy_share": on_duty / duty if duty else None,
        "never_served": abs(round(calls - served - total[UNREACHABLE], 6)),
        "no_route_to_hospital": total[runs.STRANDED],
        "overloaded": 2 * len(backlogs) >= len(done),
        "backlog": float(np.mean(backlogs)) if backlogs else 0.0,
        "overloaded_share": len(backlogs) / len(done),
        "demand_factor": service.sampler.demand_factor,
        "calls_merged_m": service.places.merged_m,
        "confidence": service.options.confidence,
    }
    return {key: v.item() if isinstance(v, np.generic) else v for key, v in figures.items()}


def warn_of_trouble(run: FleetRun) -> None:
    """Say what the means leave out."""
    figures, calls = run.figures, run.calls
    if figures["overloaded"]:
        warn(
            f"{run.finding()}. A mean would only measure how long the calls go on, so none is "
            "given. Add vehicles, or let plan_fleet find how many are needed."
        )
    elif figures["overloaded_share"]:
        warn(
            f"In {figures['overloaded_share']:.0%} of the replications the queue was still growing "
            "at the last call. The fleet is at its limit, and the mean is not to be trusted."
        )
    if (lost := calls["reason"] == REASONS[UNREACHABLE]).any():
        warn(
            f"{lost.sum():,} of {len(calls):,} calls are out of every vehicle's reach. They count "
            "as late, and are left out of the minutes. Look for closed or missing roads.",
            rows=calls[lost],
            name="unreachable_calls",
        )
    if figures["never_served"]:
        warn(
            f"{figures['never_served']:,.4g} calls are never answered, since no vehicle that could "
            "reach them comes free on duty. They count as late. Check the shifts."
        )
    if figures["no_route_to_hospital"]:
        warn(
            f"{figures['no_route_to_hospital']:,.4g} patients have no route to a hospital. Their "
            "vehicles are freed at the scene. Look for closed or missing roads."
        )


def _mode(service: Service) -> Mode | None:
    flies = {aircraft is not None for aircraft in service.types.values()}
    return None if len(flies) > 1 else "fly" if flies.pop() else "drive"
