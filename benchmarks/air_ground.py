"""The air and ground models on Andorra's roads and landing sites, with 250 m cells.

python -m benchmarks.air_ground
"""

import warnings
from functools import partial
from itertools import product

import geotool as gt
from benchmarks.harness import print_header, print_row, shared_folder, timed

TARGET_GAP, TARGET_S = 0.01, 60
DEPOT_COUNT = 150


def andorra_times() -> tuple[dict[str, gt.AirGroundTimes], object]:
    """Depots stand in the most populous cells; bases and transfer points at any landing site."""
    folder = shared_folder() / "data" / "andorra"
    extract, elevation = folder / "andorra.osm.pbf", folder / "N42E001.hgt.zip"
    cells = gt.make_grid(folder / "boundary.geojson", size_m=250)
    cells = cells.join(gt.spread_population(cells, folder / "population_100m.tif"))
    cells = cells[cells["population"] > 0]
    pads = gt.find_landing_sites(extract, elevation=elevation, region=folder / "boundary.geojson")
    hospitals = gt.find_facilities(extract, kind="hospital")
    roads = gt.read_roads(extract)
    times = {
        name: gt.air_ground_times(
            network,
            cells,
            hospitals=hospitals[hospitals["name"].str.contains("Meritxell", na=False)],
            ambulance_depots=cells.nlargest(DEPOT_COUNT, "population"),
            helicopter_bases=pads,
            landing_sites=pads,
            elevation=elevation,
        )
        for name, network in (("normal", roads), ("earthquake", roads.damaged(speed_factor=0.3)))
    }
    return times, cells["population"]


def main() -> None:
    warnings.simplefilter("ignore", gt.DataWarning)
    (scenarios, people), built_s = timed(andorra_times)
    bases = len(scenarios["normal"].places("helicopter")[0])
    print_header(
        f"{len(people):,} cells, {DEPOT_COUNT} depots, {bases} bases and transfer points; "
        f"both sets of legs took {built_s:.1f} s from the files",
        ["Roads", "Stage", "Objective", "Gap", "Seconds", "Target", "Greedy", "No combined mode"],
    )
    for name, times in scenarios.items():
        cost = None
        for stage in "cheapest cover", "half that budget":
            options = {"budget": cost and cost // 2, "time_limit_s": TARGET_S - 2}

            def solve(times=times, options=options, **more):
                return gt.air_ground_cover(times, people, **options, **more)

            plan, seconds = timed(solve)
            greedy, uncombined = solve(method="greedy"), solve(modes=["ground", "air", "transfer"])
            met = "met" if plan.gap <= TARGET_GAP and seconds <= TARGET_S else "missed"
            others = (f"{other.objective:,.0f}" for other in (greedy, uncombined))
            print_row(
                name,
                stage,
                f"{plan.objective:,.0f}",
                f"{plan.gap:.2%}",
                f"{seconds:.1f}",
                met,
                *others,
            )
            cost = plan.objective

    print_header(
        "Least time to hospital, with every landing site a candidate base",
        ["Roads", "Budget", "Mean minutes", "Gap", "Seconds"],
    )
    for (name, times), budget in product(scenarios.items(), (55, 108)):
        plan, seconds = timed(partial(gt.locate_transfer_points, times, people, budget=budget))
        mean_min = plan.summary()["mean_min"]
        print_row(name, str(budget), f"{mean_min:.1f}", f"{plan.gap:.2%}", f"{seconds:.1f}")


if __name__ == "__main__":
    main()
