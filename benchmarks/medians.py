"""The median and center models on published instances.

python -m benchmarks.medians [pmed] [sf] [pmedcap] [tsplib]
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import instances
from benchmarks.harness import print_header, print_row, shared_folder, timed
from geotool.results.plan import Plan
from geotool.siting.p_center import p_center
from geotool.siting.p_median import p_median

COLUMNS = ["instance", "p", "published", "ours", "above it", "proven gap", "limit s", "s", "target"]
SHORT_LIMIT_S = 5
RETRY = f"Each gets {SHORT_LIMIT_S} s first, and 59 s only if that misses"


def report(
    name: str,
    solve: Callable[..., Plan],
    published: float,
    *,
    limits_s: tuple[float, ...],
    tolerance: float = 1e-9,
    proven: bool = False,
) -> bool:
    """Try the time limits in turn until the published value is met, and print the last try."""
    for limit_s in limits_s:
        plan, seconds = timed(partial(solve, time_limit_s=limit_s))
        above = plan.objective / published - 1
        met = above <= tolerance and seconds <= limits_s[-1] + 1  # The target is a second longer.
        met &= plan.status == "optimal" and above >= -tolerance if proven else True
        if met:
            break
    figures = f"{published:,.10g}", f"{plan.objective:,.10g}", f"{above:z.3%}", f"{plan.gap:.3%}"
    print_row(
        name, len(plan.sites), *figures, limit_s, f"{seconds:.2f}", "met" if met else "MISSED"
    )
    return met


def pmed(shared: Path) -> list[bool]:
    print_header("OR-Library pmed: each optimum reached and proven within 30 s", COLUMNS)
    met = []
    for row in instances.optima(shared, "orlib_pmed").itertuples():
        distances, p = instances.orlib_pmed(shared, row.instance)
        solve = partial(p_median if row.problem == "p-median" else p_center, distances, p=p)
        name = f"{row.instance} {row.problem}"
        met.append(report(name, solve, row.optimum, limits_s=(29,), proven=True))
    return met


def sf(shared: Path) -> list[bool]:
    print_header("spopt's San Francisco: each optimum reached and proven within 30 s", COLUMNS)
    metres, population = instances.spopt_sf(shared)
    met = []
    for problem, model in ("p-median", p_median), ("p-center", p_center):
        row = instances.optima(shared, "spopt_sf", problem).iloc[0]
        solve = partial(model, metres, population, p=row["p"])
        met.append(report(problem, solve, row["optimum"], limits_s=(29,), proven=True))
    return met


def pmedcap(shared: Path) -> list[bool]:
    print_header(f"OR-Library pmedcap: each best known value within 60 s. {RETRY}", COLUMNS)
    met = []
    for row in instances.optima(shared, "orlib_pmedcap").itertuples():
        distances, loads, p, capacity = instances.orlib_pmedcap(shared, row.instance)
        solve = partial(p_median, distances, p=p, capacities=capacity, loads=loads)
        met.append(report(row.instance, solve, row.optimum, limits_s=(SHORT_LIMIT_S, 59)))
    return met


def tsplib(shared: Path) -> list[bool]:
    print_header(f"TSPLIB p-medians: within 0.2% of the optimum in 60 s. {RETRY}", COLUMNS)
    met = []
    for name, rows in instances.optima(shared, "tsplib", "p-median").groupby("instance"):
        distances = np.floor(instances.tsplib(shared, name))
        for row in rows.itertuples():
            solve = partial(p_median, distances, p=row.p)
            limits_s = SHORT_LIMIT_S, 59
            met.append(report(name, solve, row.optimum, limits_s=limits_s, tolerance=0.002))
    return met


def compile_kernels() -> None:
    """Solve a small case of each kind, so that no figure includes compiling."""
    minutes = np.random.default_rng(0).uniform(1, 30, (8, 12))
    p_center(minutes, p=3)
    p_median(minutes, p=3, capacities=4)


def main() -> None:
    sections = {section.__name__: section for section in (pmed, sf, pmedcap, tsplib)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    names = parser.parse_args().sections or list(sections)
    if not set(names) <= set(sections):
        parser.error(f"choose from {', '.join(sections)}")
    shared = shared_folder()
    compile_kernels()
    for name in names:
        met = sections[name](shared)
        print(f"\n{sum(met)} of {len(met)} met.")


if __name__ == "__main__":
    main()
