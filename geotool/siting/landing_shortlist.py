"""A shortlist of landing sites for those whom the roads may fail, and helicopter bases for it."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from data_pipeline.by_id import Ids
from data_pipeline.errors import InfeasibleError, InputError, check_choice, check_number
from data_pipeline.geodesy import CENTRE_COLUMNS, WGS84
from data_pipeline.helicopters import Helicopter, get_helicopter
from data_pipeline.landing.sites import find_landing_sites, usable_sites
from data_pipeline.landing.survey import nearest_rejected, surroundings
from data_pipeline.read.raster.elevation import ElevationSource, read_elevation
from data_pipeline.read.tables.flags import read_flags
from data_pipeline.read.vector.layers import LayerSource
from data_pipeline.roads.names import named_by_road
from data_pipeline.roads.network import Roads
from data_pipeline.roads.sources import RoadSource
from data_pipeline.roads.speeds import WALKING_KMH
from data_pipeline.travel.fly.matrix import flight_times
from data_pipeline.travel.times import TravelTimes
from data_pipeline.travel.walk.matrix import walk_times
from geotool.results.declaration import Declaration
from geotool.results.earthquake import DrawnPlan, EarthquakeRisk, LandingShortlist
from geotool.results.plan import Plan
from geotool.siting.common.swaps import swaps_on_matrix
from geotool.siting.max_cover import max_cover
from geotool.solver.common.deadline import DEFAULT_TIME_LIMIT_S

_FROM_SCREENING = ["name", "kind", "declared", "night", "clear_m", "slope_deg", "height_m"]


@Declaration(
    purpose="Shortlists landing sites for those who may be cut off, and bases to fly there from",
    inputs="risk and landing sites",
    kind="assessment",
    aim="walk_share",
)
def shortlist_landing_sites(
    risk: EarthquakeRisk | DrawnPlan,
    landing_sites: LayerSource,
    *,
    p: int = 8,
    walk_min: float = 15,
    need: Literal["cut_off", "late"] = "cut_off",
    p_helicopters: int = 1,
    within_min: float = 15,
    candidates: LayerSource | None = None,
    existing: Ids | None = None,
    helicopter: str | Helicopter = "H145",
    night: bool = False,
    turnout_min: float = 0,
    elevation: ElevationSource | None = None,
    ceiling_m: float | None = None,
    paths: RoadSource | None = None,
    walk_kmh: float = WALKING_KMH,
    outlines: LayerSource | None = None,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
) -> LandingShortlist:
    """Choose the few landing sites that bring most of those who may be cut off within a walk.

    Two maximal covering problems (MCLP; Church and ReVelle, 1974) follow each other. The first
    covers people × their chance of need by walks from p sites. The second covers those sites by
    flights from the bases. The sites are candidates to survey, not approved sites.

    Args:
        risk: What `earthquake_risk` or `site_on_draws` gave.
        landing_sites: What `find_landing_sites` gave, or anything that it reads.
        p: The most sites to list. One that adds nobody is left out.
        walk_min: The longest walk from a site to a place.
        need: Who needs a helicopter: those "cut_off" or with no road at all, or all who are
            "late" by road.
        p_helicopters: How many bases to choose, the existing ones included.
        within_min: The longest time from the alarm to landing at a site.
        candidates: Where bases may stand. By default the declared pads, or else the
            ambulance bases.
        existing: The ids of candidates that stay bases.
        helicopter: The type.
        night: Use only sites that serve at night.
        turnout_min: Minutes added to every flight.
        elevation: For slopes, walking speeds and flights round high ground.
        ceiling_m: The cloud base, above sea level.
        paths: Ways to walk along. Without them walks are straight, also across rivers.
        walk_kmh: The walking speed on the level.
        outlines: The file or layer that the sites were found in, for the survey sheets.
        time_limit_s: The time for each of the two searches.

    Returns:
        The ranked sites, the bases, and the places that neither road nor air reaches.
    """
    risk = risk.risk if isinstance(risk, DrawnPlan) else risk
    if not isinstance(risk, EarthquakeRisk):
        raise InputError("The shortlist needs the result of earthquake_risk or site_on_draws.")
    check_choice("need", need, ("cut_off", "late"))
    walk_min, kind = check_number("walk_min", walk_min, positive=True), get_helicopter(helicopter)
    heights = None if elevation is None else read_elevation(elevation)
    if isinstance(landing_sites, gpd.GeoDataFrame) and "clear_m" in landing_sites:
        screened = landing_sites
    else:
        outlines = landing_sites if outlines is None else outlines
        screened = find_landing_sites(landing_sites, elevation=heights, helicopter=kind)
    usable, places = usable_sites(screened, night=night), _in_need(risk, need)
    if places.empty:
        raise InfeasibleError(
            "Nobody is cut off in any draw, so there is no shortlist. For those who are reached "
            'late, pass need="late".'
            if need == "cut_off"
            else "Everybody is reached in time in every draw, so there is no shortlist."
        )
    if usable.empty:
        raise InfeasibleError("No landing site is usable, so there is no shortlist. Add some.")

    walks = walk_times(
        usable, places, elevation=heights, paths=paths, walk_kmh=walk_kmh, max_min=walk_min
    )
    if not walks.within(walk_min).nnz:
        raise InfeasibleError(
            f"No usable landing site is within {walk_min:g} minutes' walk of anyone in need. Raise "
            "walk_min, or add sites."
        )
    plan = max_cover(walks, places["weight"], p=p, within_min=walk_min, time_limit_s=time_limit_s)
    shortlist = _ranked(plan, walks, usable, risk.backdrop.roads)

    if candidates is None:
        pads = usable[read_flags(usable, "declared", default=False)]
        candidates = named_by_road(pads, risk.backdrop.roads) if len(pads) else risk.bases
    flights = flight_times(
        *(candidates, shortlist),
        helicopter=kind,
        turnout_min=turnout_min,
        elevation=heights,
        ceiling_m=ceiling_m,
    )
    bases = max_cover(
        *(flights, shortlist["adds"]),
        p=p_helicopters,
        within_min=within_min,
        existing=existing,
        time_limit_s=time_limit_s,
    )
    shortlist = shortlist.assign(base=bases.demand["base"], flight_min=bases.demand["minutes"])
    places = _with_service(places, walks, shortlist, within_min)
    unserved, rejected = nearest_rejected(
        places[places["status"] != "served"],
        screened.drop(index=usable.index),
        walk_min * walk_kmh * 1000 / 60,
    )
    shapes, obstacles = surroundings(outlines, shortlist)
    return LandingShortlist(
        model="shortlist_landing_sites",
        mode="fly",
        shortlist=shortlist,
        bases=gpd.GeoDataFrame(bases.bases),
        demand=places,
        unserved=unserved.sort_values("weight", ascending=False, kind="stable"),
        rejected_sites=rejected,
        outlines=shapes,
        obstacles=obstacles,
        walk_min=walk_min,
        within_min=within_min,
        demand_label=risk.demand_label,
        figures={
            "need": need,
            "scenario": risk.scenario,
            "draws": len(risk.draws),
            **risk.assumptions,
            "helicopter": kind.name,
            "needed_clear_m": 2 * kind.length_m,
            "on_paths": paths is not None,
            "base_that_suffices": _base_that_suffices(bases, flights, within_min),
            "status": plan.status,
            "gap": plan.gap,
        },
        backdrop=replace(risk.backdrop, elevation=heights or risk.backdrop.elevation),
        _swaps=replace(
            swaps_on_matrix(bases, flights, within_min),
            point=f"the {risk.demand_label} in need near a listed site",
            method="Flights count from the alarm until the landing there",
        ),
    )


def _in_need(risk: EarthquakeRisk, need: str) -> gpd.GeoDataFrame:
    demand = risk.demand
    no_road = demand["cut_off_chance"].mask(np.isinf(demand["normal_min"]), 1.0)
    chance = no_road if need == "cut_off" else 1 - demand["cover_chance"]
    places = demand[[*demand.columns.intersection(CENTRE_COLUMNS), demand.geometry.name]].assign(
        weight=demand["weight"] * chance, people=demand["weight"], chance=chance
    )
    return places[places["weight"] > 0]


def _ranked(
    plan: Plan, walks: TravelTimes, usable: gpd.GeoDataFrame, roads: Roads | None
) -> gpd.GeoDataFrame:
    """Order the chosen sites, each the one that adds most to those before it."""
    rows, left = usable.index.get_indexer(plan.bases.index), plan.demand["weight"].to_numpy(float)
    reach, whole = np.isfinite(walks.to_numpy(rows)), left.sum()
    adds: dict[int, float] = {}
    while (gains := reach @ left).max() > 0:
        best = int(gains.argmax())
        adds[best], left = gains[best], left * ~reach[best]
    sites = usable.iloc[rows[list(adds)]].to_crs(WGS84)
    table = pd.DataFrame(
        {"rank": range(1, len(adds) + 1), "adds": list(adds.values())}, sites.index
    )
    table["cumulative_share"] = table["adds"].cumsum() / whole
    table = table.join(pd.DataFrame(named_by_road(sites, roads)).reindex(columns=_FROM_SCREENING))
    table.insert(1, "name", table.pop("name"))
    return gpd.GeoDataFrame(table, geometry=sites.geometry.array)


def _base_that_suffices(plan: Plan, flights: TravelTimes, within_min: float) -> str | None:
    """Name the chosen base, if any, that alone reaches in time all that they reach together."""
    minutes = flights.to_numpy(flights.origin_ids.get_indexer(plan.bases.index))
    in_time = minutes <= within_min
    suffices = (in_time == in_time.any(axis=0)).all(axis=1) & in_time.any()
    if not suffices.any():
        return None
    total = minutes[:, in_time.any(axis=0)].sum(axis=1)
    return str(plan.bases["name"].iloc[np.where(suffices, total, np.inf).argmin()])


def _with_service(
    places: gpd.GeoDataFrame, walks: TravelTimes, shortlist: gpd.GeoDataFrame, within_min: float
) -> gpd.GeoDataFrame:
    """Give each place its nearest site that is flown to in time, or say why it has none."""
    minutes = walks.to_numpy(walks.origin_ids.get_indexer(shortlist.index))
    flown = np.where(shortlist[["flight_min"]].to_numpy() <= within_min, minutes, np.inf)
    served = np.isfinite(flown).any(axis=0)
    near_any = walks.within(walks.max_min or 0).sum(axis=0) > 0
    status = np.select(
        [served, np.isfinite(minutes).any(axis=0), near_any],
        ["served", "no base in time", "site not shortlisted"],
        "no usable site",
    )
    site = shortlist.index.to_numpy(object)[flown.argmin(axis=0)]
    site[~served] = None
    return places.assign(site=site, walk_min=flown.min(axis=0), status=status)
