"""The covering models against published optima and their speed targets.

    python -m benchmarks.covering [italy] [scp] [sf] [maximo] [sparse] [variants]

Where a target allows a long run, a short time limit is tried first, and the full one only on a
miss. Each row gives the limit that it took. Lombardy, beside spopt, is in benchmarks.lombardy.
"""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from benchmarks import instances
from benchmarks.harness import peak_memory_gb, print_header, print_row, shared_folder, timed
from geotool.results.plan import Plan
from geotool.siting.backup_cover import backup_cover
from geotool.siting.expected_cover import expected_cover
from geotool.siting.max_cover import max_cover
from geotool.siting.robust_cover import robust_cover
from geotool.siting.set_cover import set_cover

COLUMNS = ["Instance", "Target", "Objective", "Proven gap", "Limit (s)", "Seconds", "Result"]


def attempt(
    name: str,
    target: str,
    solve: Callable[..., Plan],
    meets: Callable[[Plan], bool],
    *limits_s: float,
) -> None:
    """Solve under each time limit in turn until the target is met, and print the last try."""
    for limit_s in limits_s:
        plan, seconds = timed(partial(solve, time_limit_s=limit_s))
        if met := meets(plan) and seconds <= limits_s[-1]:
            break
    figures = f"{plan.objective:,.0f}", f"{plan.gap:.2%}", limit_s, f"{seconds:.2f}"
    print_row(name, target, *figures, "met" if met else "MISSED")


def proves(optimum: float) -> Callable[[Plan], bool]:
    return lambda plan: plan.objective == optimum and plan.status == "optimal"


def italy() -> None:
    print_header("Italy, 2,774 sites × 11,834 places, p=25 within 20 minutes", COLUMNS)
    solve = partial(max_cover, *instances.italy(shared_folder()), p=25, within_min=20)
    attempt("max_gap=0.01", "gap ≤ 1% in 15 s", partial(solve, max_gap=0.01), is_near(0.01), 15)
    attempt("default", "≥ 56,187,054 in 60 s", solve, lambda p: p.objective >= 56_187_054, 10, 60)


def is_near(gap: float) -> Callable[[Plan], bool]:
    return lambda plan: plan.gap <= gap


def scp() -> None:
    print_header("OR-Library set covering", COLUMNS)
    for row in instances.optima(shared_folder(), "orlib_scp").itertuples():
        minutes, costs = instances.orlib_scp(shared_folder(), row.instance)
        solve = partial(set_cover, minutes, costs=costs, within_min=0)
        attempt(row.instance, f"{row.optimum} proven in 30 s", solve, proves(row.optimum), 30)


def sf() -> None:
    print_header("spopt's San Francisco, 16 sites × 205 tracts", COLUMNS)
    metres, people = instances.spopt_sf(shared_folder())
    published = partial(instances.optima, shared_folder(), "spopt_sf")
    for row in published("LSCP").itertuples():
        options = {"within_min": row.radius, "existing": fixed_sites(row.fixed)}
        solve = partial(set_cover, metres, **options)
        attempt(f"LSCP, {row.radius} m", f"{row.optimum} proven", solve, proves(row.optimum), 30)
    for row in published("LSCP-B").itertuples():
        options = {"within_min": row.radius, "existing": fixed_sites(row.fixed)}
        p, tracts = len(set_cover(metres, **options).sites), round(row.optimum / 100 * len(people))
        # spopt counts a tract as backed up if only one candidate reaches it at all.
        lone = int(((metres <= row.radius).sum() < 2).sum())
        target = f"{tracts - lone} proven: spopt's {tracts} less {lone} that one site alone reaches"
        solve = partial(backup_cover, metres, p=p, **options)
        attempt(f"LSCP-B, {row.radius} m, p={p}", target, solve, proves(tracts - lone), 30)
    row = published("MCLP").query("measure == 'population covered'").iloc[0]
    solve = partial(max_cover, metres, people, p=row.p, within_min=row.radius)
    attempt(f"MCLP, {row.radius} m", f"{row.optimum:,.0f} proven", solve, proves(row.optimum), 30)


def fixed_sites(names: object) -> list[str]:
    return names.split("|") if isinstance(names, str) else []


def maximo() -> None:
    print_header("Máximo's maximal covering", COLUMNS)
    for name, rows in instances.optima(shared_folder(), "maximo_mclp").groupby("instance"):
        metres, demand = instances.maximo(shared_folder(), name)
        for row in rows.itertuples():
            attempt(
                f"{name}, p={row.p}",
                f"within 0.2% of {row.optimum:,} in 60 s",
                partial(max_cover, metres, demand, p=row.p, within_min=row.radius),
                lambda plan, best=row.optimum: plan.objective >= 0.998 * best,
                6,
                60,
            )


def simulated_country(town_count: int, cut_off_min: float) -> tuple[sparse.csr_array, np.ndarray]:
    """Simulate 100,000 cells of 1.6 km with some towns, and 5,000 sites, flown at 1 km a minute."""
    rng = np.random.default_rng(0)
    cells = 1.6 * np.indices((400, 250)).reshape(2, -1).T
    people = rng.lognormal(2, 1, len(cells))
    towns = cells[rng.integers(len(cells), size=town_count)]
    for town, size in zip(towns, 2e3 * (1 + rng.pareto(1.1, len(towns))), strict=True):
        spread = np.exp(-np.hypot(*(cells - town).T) / (0.3 * size**0.25))
        people += 10 * size * spread / spread.sum()
    sites = cells[rng.choice(len(cells), 5000, replace=False)]
    tree = KDTree(cells)
    blocks = [
        KDTree(block).sparse_distance_matrix(tree, cut_off_min, output_type="coo_matrix").tocsr()
        for block in np.split(sites, 10)
    ]
    return sparse.csr_array(sparse.vstack(blocks)), people


def sparse_case(town_count: int, p: int, within_min: float) -> None:
    minutes, people = simulated_country(town_count, within_min)
    solve = partial(max_cover, minutes, people, p=p, within_min=within_min, max_gap=0.02)
    name = f"{town_count} towns, p={p}, {within_min} minutes, {minutes.nnz / 1e6:.0f} million trips"
    attempt(name, "gap ≤ 2% in 120 s", solve, is_near(0.02), 120)
    peak = peak_memory_gb()
    print_row("its process", "4 GB", f"{peak:.2f} GB", "", "", "", "met" if peak <= 4 else "MISSED")


def large_sparse() -> None:
    print_header("A simulated country, 5,000 sites × 100,000 cells, max_gap=0.02", COLUMNS)
    for case in (300, 100, 15), (300, 50, 30), (300, 20, 45), (0, 50, 30), (0, 90, 30):
        # A fresh process, so that the peak memory is this case's own.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(sparse_case, *case).result()


def variants() -> None:
    print_header("The other covering models on Lombardy, 249 sites × 2,000 places", COLUMNS)
    minutes, people = instances.italy(shared_folder(), "lombardy")
    costs = np.random.default_rng(0).integers(5, 15, len(minutes))
    head_winds = {"calm": minutes, "wind": minutes * np.linspace(0.8, 1.4, len(minutes))[:, None]}
    for name, solve in {
        "max cover, budget 40": partial(max_cover, minutes, budget=40, costs=costs),
        "set cover, 90%": partial(set_cover, minutes, share=0.9),
        "backup cover, p=5": partial(backup_cover, minutes, p=5),
        "expected cover, 6": partial(expected_cover, minutes, vehicles=6, busy_fraction=0.3),
        "robust cover, p=5": partial(robust_cover, head_winds, p=5),
    }.items():
        attempt(name, "proven", partial(solve, people, within_min=10), is_near(1e-6), 30)


SECTIONS = {
    "italy": italy,
    "scp": scp,
    "sf": sf,
    "maximo": maximo,
    "sparse": large_sparse,
    "variants": variants,
}


def main() -> None:
    chosen = sys.argv[1:] or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        sys.exit(f"There is no section {', '.join(unknown)}. Choose from {', '.join(SECTIONS)}.")
    warm_up = 40 * np.random.default_rng(0).random((30, 60))  # Compilation is not timed.
    max_cover(warm_up, p=4, within_min=5)
    set_cover(warm_up, within_min=15)
    for name in chosen:
        SECTIONS[name]()


if __name__ == "__main__":
    main()
