"""The four classic models on Lombardy, beside spopt with HiGHS.

    python -m benchmarks.lombardy [max_cover] [set_cover] [p_median] [p_center] [--peer-limit-s S]

Both sides are timed from the matrix to the answer, without imports or compiling. spopt runs in a
process of its own, which is stopped at the limit.
"""

import argparse
import importlib.metadata
import multiprocessing
import statistics
import sys
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import pulp

import geotool as gt
from benchmarks import instances
from benchmarks.harness import print_header, print_row, shared_folder, timed

# By model: its name in optima.csv, and how many times faster than spopt it is to be.
MODELS = {
    "max_cover": ("max cover", 20),
    "set_cover": ("set cover", 20),
    "p_median": ("p-median", 200),
    "p_center": ("p-center", 200),
}
REPEATS = 3


def solve_with_spopt(shared: Path, model: str, options: dict, pipe: Connection) -> None:
    """Say when the clock starts; then send the objective and the seconds."""
    from spopt import locate

    minutes, population = instances.italy(shared, "lombardy")
    costs, radius, p = minutes.T, options.get("within_min"), int(options.get("p", 0))
    build = {
        "max_cover": lambda: locate.MCLP.from_cost_matrix(costs, population, radius, p),
        "set_cover": lambda: locate.LSCP.from_cost_matrix(costs, radius),
        "p_median": lambda: locate.PMedian.from_cost_matrix(costs, population, p),
        "p_center": lambda: locate.PCenter.from_cost_matrix(costs, p),
    }[model]
    pipe.send("started")
    solved, seconds = timed(lambda: build().solve(pulp.HiGHS(msg=False), results=False))
    pipe.send((pulp.value(solved.problem.objective), seconds))


def run_peer(shared: Path, model: str, options: dict, limit_s: float) -> tuple[float | None, float]:
    """Give spopt's objective and seconds, or None and the limit if it had to be stopped."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    peer = context.Process(target=solve_with_spopt, args=(shared, model, options, theirs))
    peer.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(limit_s) else (None, limit_s)
    except EOFError:
        sys.exit(f"spopt's process ended without an answer for {model}.")
    finally:
        peer.kill()
        peer.join()


def compare(shared: Path, model: str, peer_limit_s: float) -> None:
    problem, target = MODELS[model]
    row = instances.optima(shared, "italy", problem).set_index("instance").loc["lombardy"]
    options = row.reindex(["p", "within_min"]).dropna().to_dict()
    minutes, population = instances.italy(shared, "lombardy")
    weights = population if model in ("max_cover", "p_median") else None  # As spopt takes them.
    solve = partial(getattr(gt, model), minutes, weights, **options)
    plan = solve()
    seconds = statistics.median(timed(solve)[1] for _ in range(REPEATS))
    peer_objective, peer_s = run_peer(shared, model, options, peer_limit_s)

    stopped, ratio = peer_objective is None, peer_s / seconds
    right = plan.status == "optimal" and np.isclose(plan.objective, row["optimum"], rtol=1e-6)
    print_row(
        problem,
        f"{row['optimum']:,.10g}",
        f"{plan.objective:,.10g} ({plan.status})",
        f"{seconds:.3f}",
        "no answer" if stopped else f"{peer_objective:,.10g}",
        f"stopped at {peer_s:g}" if stopped else f"{peer_s:.1f}",
        f"{'over ' if stopped else ''}{ratio:,.0f}×",
        f"proven, {target}×: {'met' if right and ratio >= target else 'MISSED'}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(MODELS))
    parser.add_argument("--peer-limit-s", type=float, default=300)
    arguments = parser.parse_args()
    if not set(arguments.models) <= set(MODELS):
        parser.error(f"choose from {', '.join(MODELS)}")
    try:
        peer = f"spopt {importlib.metadata.version('spopt')}"
    except importlib.metadata.PackageNotFoundError:
        sys.exit("This needs spopt: pip install -e '.[peers]'")
    shared = shared_folder()
    print_header(
        f"Lombardy beside {peer} with HiGHS, which is stopped at {arguments.peer_limit_s:g} s. "
        f"Our time is the median of {REPEATS} runs",
        ["model", "optimum", "ours", "our s", "spopt", "spopt s", "faster by", "target"],
    )
    for model in arguments.models or MODELS:
        compare(shared, model, arguments.peer_limit_s)


if __name__ == "__main__":
    main()
