"""What a director decides from: the first page, site numbers, changes, substitutes, districts."""

import html
import json
import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geotool as gt
from data_pipeline.errors import InputError
from data_pipeline.travel.times import as_travel_times
from geotool.export.comparisons import baselines, existing_only, recommended
from geotool.export.content.change import change_table, change_title
from geotool.export.content.layers import frame_results, layers_of
from geotool.export.content.numbers import number_sites
from geotool.export.content.plan_view import PlanContent
from geotool.export.folder import export_results
from geotool.export.gallery import pictures_kept
from geotool.export.pictures.decision_maps import decision_maps, plot_change
from geotool.export.pictures.substitutes import leeway
from geotool.export.symbology.bands import Standard, minutes_theme
from geotool.export.views import view_of
from geotool.export.views.plan import PlanView
from geotool.export.web.paging import pages_of
from geotool.results.basis import Basis
from geotool.results.declaration import Declaration
from tests.geotool.export.plans import UTM, WEST_M, UndrawnView, strip, undrawn
from tests.geotool.export.test_maps import after, texts

TIMES = as_travel_times([[1]])


def today():
    """West alone. East brings the fourth cell from 12 minutes to 8, and reaches the fifth."""
    minutes = np.array([2, 8, 5, 12, np.inf, np.inf])
    demand = strip().demand.assign(minutes=minutes, covered=minutes <= 8)
    plan = strip(["West"], demand=demand, times=TIMES, mode="drive")
    return replace(plan, model="given", declaration=Declaration(optimises=False))


def proposed(**changes):
    minutes = np.array([2, 8, 5, 8, 20, np.inf])
    demand = strip().demand.assign(minutes=minutes, covered=minutes <= 8)
    return strip(demand=demand, times=TIMES, mode="drive", **changes)


def first_page(folder):
    report = (folder / "report.html").read_text("utf-8")
    page = report[report.index('<section id="answer"') : report.index("</section>")]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    plans = {"today": undrawn(today()), "add_one": undrawn(proposed())}
    return export_results(plans, tmp_path_factory.mktemp("decision"))


def test_the_first_page_says_what_to_build_where_and_what_it_gains(exported):
    page = first_page(exported)
    for words in (
        "Where should 1 more base stand, so that the most people are reached within 8 minutes?",
        "With 1 new base, the share of people reached within 8 minutes rises from 70% to 85%",
        "300 → 150 of 1,000 people not in time",
        # 3.5 km east and 500 m north of 3°E on the equator.
        "2 New: East 0.00452, 3.03145",
        "Not checked. These are bare driving times",
    ):
        assert words in page


def test_the_summary_and_the_layers_say_the_same(exported):
    summary = json.loads((exported / "summary.json").read_text())
    assert (summary["recommended"], summary["plans"]["add_one"]["baseline"]) == ("add_one", "today")
    assert gpd.read_file(exported / "add_one" / "bases.geojson")["number"].tolist() == [1, 2]
    change = gpd.read_file(exported / "add_one" / "change.geojson")
    assert change["change"].tolist() == ["same"] * 3 + ["faster", "newly reached", "same"]
    assert change["change_min"][3] == -4


def test_like_is_compared_with_like_and_recommended():
    quake = {"scenario": "quake"}
    plans = {"today": today(), "broken": replace(today(), **quake), "new": proposed(**quake)}
    assert baselines(plans) == {"broken": "today", "new": "broken"}
    assert recommended(plans, baselines(plans)) == "new"


def test_without_a_plan_for_today_the_existing_bases_stand_in():
    plan = gt.max_cover([[1, 9], [9, 1]], [30, 70], p=2, within_min=5, existing=[0])
    assert existing_only(plan).totals.covered_share == 0.3


def test_an_unknown_recommendation_is_refused(tmp_path):
    with pytest.raises(InputError, match="recommend"):
        export_results({"today": today()}, tmp_path, recommend="tomorrow")


def test_a_place_keeps_its_number_whatever_its_id_and_a_station_keeps_its_own():
    old = strip(["Station 9"])
    new = strip(["Other name", "East"])
    views = [view_of(old), view_of(replace(new, bases=new.bases.set_axis([7, 8])))]
    number_sites(views)
    assert [view.tables["bases"]["number"].tolist() for view in views] == [[9], [9, 10]]


def test_the_number_of_a_road_is_not_taken_for_a_stations():
    view = view_of(strip(["CG-7, Canillo"]))
    number_sites([view])
    assert view.tables["bases"]["number"].tolist() == [1]


def test_the_change_map_tells_who_gains_and_who_loses():
    figure = plot_change(today(), proposed())
    title = "15% of people gain 4.0 minutes on average; 10% are newly reached; none lose"
    assert figure.get_label() == title
    assert (after(figure, "Newly reached"), after(figure, "No change")) == (["10.0%"], ["75.0%"])
    back = change_title(change_table(proposed(), today()), "people")
    assert back == "15% of people lose 4.0 minutes on average; 10% are no longer reached"
    with pytest.raises(InputError, match="same demand"):
        plot_change(today(), strip(demand=strip().demand[:3]))


def test_minutes_of_different_kinds_are_not_subtracted():
    with pytest.raises(InputError, match="bare travel times and by a model fitted"):
        plot_change(today(), proposed(basis=Basis("fitted model")))


def test_of_two_bases_in_one_place_one_can_close():
    twins = replace(today(), bases=strip(["A"]).bases.iloc[[0, 0]].set_axis(["a", "b"]))
    before, now = PlanContent(twins), PlanContent(strip(["A"]))
    number_sites([before, now])
    assert [len(each) for each in now.set_against("today", before).sites().values()] == [1, 1]


def test_rounding_is_no_change():
    demand = strip().demand
    nudged = strip(demand=demand.assign(minutes=demand["minutes"] + 4e-15))
    assert set(change_table(strip(), nudged)["change"]) == {"same"}


def test_the_area_within_a_point_holds_the_near_best_sites_and_no_others():
    places = shapely.points(WEST_M + np.array([2500, 4500, 5500]), 500)
    columns = {"base": "01", "loss": [0.004, 0.03, 0.2], "near_best": [True, False, False]}
    substitutes = gpd.GeoDataFrame(columns, geometry=places, crs=UTM)
    view = PlanContent(strip(substitutes=substitutes))
    area = view.tables["near_best"].to_crs(UTM).iloc[0]
    assert shapely.contains(area.geometry, places).tolist() == [True, False, False]
    written = texts(decision_maps(view)["substitutes"])
    assert {"1 other site within a point, up to 1.0 km away", "2 to 5 points worse"} <= set(written)


@pytest.mark.parametrize(("worst", "holes"), [(0.005, 0), (0.5, 1)])
def test_thousands_of_sites_that_would_all_do_get_one_outline(worst, holes):
    x, y = 3000 * np.indices((50, 50)).reshape(2, -1)
    loss = np.where(np.arange(2500) == 1225, worst, 0)
    columns = {"base": "01", "loss": loss, "near_best": loss <= 0.01}
    sites = gpd.GeoDataFrame(columns, geometry=shapely.points(WEST_M + x, 5000 + y), crs=UTM)
    area = PlanContent(strip(substitutes=sites)).tables["near_best"].geometry[0]
    [outline] = shapely.get_parts(area)
    assert area.is_valid and len(outline.interiors) == holes
    shapely.prepare(area)
    assert (shapely.contains(area, sites.geometry.to_numpy()) == (loss <= 0.01)).all()


def all_near_best(metres_east, loss):
    places = shapely.points(WEST_M + np.array(metres_east), 500)
    columns = {"base": "01", "loss": loss, "near_best": True}
    return gpd.GeoDataFrame(columns, geometry=places, crs=UTM)


def test_scattered_sites_stand_only_for_their_plots():
    xy = np.random.default_rng(0).uniform(0, 500_000, (60, 2))
    columns = {"base": "01", "loss": np.r_[np.zeros(59), 0.5]}
    sites = gpd.GeoDataFrame(columns, geometry=shapely.points(xy + np.array([WEST_M, 0])), crs=UTM)
    area = PlanContent(strip(substitutes=sites)).tables["near_best"].geometry[0]
    # Sixty dodecagons of 1 km, with the base's own, have 3 km² each.
    assert area.area == pytest.approx(60 * 3e6, rel=0.02)


def test_a_base_that_adds_under_a_point_is_not_said_to_do_as_well_anywhere():
    substitutes = all_near_best([2500, 5500], [0.001, 0.007])
    area = PlanContent(strip(substitutes=substitutes)).tables["near_best"].iloc[0]
    assert leeway(area) == "The next best site loses 0.1 points, the worst 0.7"


def test_where_all_sites_are_within_a_point_the_map_closes_in_on_the_best():
    substitutes = all_near_best([3000, 500, 5500], [0.001, 0.007, 0.007])
    view = PlanContent(strip(substitutes=substitutes))
    figure = decision_maps(view)["substitutes"]
    assert np.ptp(figure.axes[0].get_xlim()) < 2000  # The base is 500 m from the best site.
    assert "Round sites within 1 point" not in texts(figure)


def test_another_scenarios_plan_is_not_taken_for_the_recommended_sites(tmp_path):
    plans = {
        "both": undrawn(strip()),
        "same": undrawn(strip(scenario="flood")),
        "moved": undrawn(strip(["West"], scenario="flood")),
    }
    page = first_page(export_results(plans, tmp_path, recommend="both"))
    assert "The plan 'same': 2 bases" in page
    assert "The plan 'moved', with other sites: 1 base" in page


def test_a_plan_may_be_called_both(tmp_path):
    assert (export_results({"both": undrawn(strip())}, tmp_path) / "both/bases.geojson").exists()


def test_the_first_page_says_when_a_log_has_no_clock(tmp_path):
    for clock, says_so in (None, True), ("from dispatch", False):
        plan = undrawn(strip(basis=Basis("fitted model", clock)))
        page = first_page(export_results({"plan": plan}, tmp_path / str(says_so)))
        assert ("does not say when its minutes start" in page) == says_so


def test_districts_that_change_are_named_though_they_are_not_the_worst(tmp_path):
    thirds = shapely.box(WEST_M + np.arange(3) * 2000, 0, WEST_M + np.arange(1, 4) * 2000, 1000)
    columns = {"name": ["A", "B", "C"], "covered_share": [0.1, 0.8, 0.9]}
    districts = gpd.GeoDataFrame(columns, geometry=thirds, crs=UTM)
    districts["covered_share_change"] = [0, -0.02, 0.15]
    plan = undrawn(strip(extra_tables={"districts": districts}))
    report = html.unescape(
        (export_results({"plan": plan}, tmp_path) / "report.html").read_text("utf-8")
    )
    assert "gain: 1 of 3, led by 'C' with 15.0 points" in report
    assert "lose: 1 of 3, led by 'B' with 2.0 points" in report


def test_the_labels_of_two_close_limits_do_not_overlap():
    slow = strip().demand.assign(minutes=100.0, covered=False)
    figure = gt.plot_minutes({"a": strip(), "b": strip(demand=slow, within_min=15)})
    figure.draw_without_rendering()
    first, second = (t.get_window_extent() for t in figure.axes[0].texts if "min" in t.get_text())
    assert not first.overlaps(second)


def test_the_sites_get_no_credit_for_other_vehicles_or_hours(tmp_path):
    old = replace(today(), vehicle="AW139", bases=today().bases.assign(day_only=True))
    plans = {"old": undrawn(old), "new": undrawn(proposed(vehicle="H145"))}
    page = first_page(export_results(plans, tmp_path, compare_with={"new": "old"}))
    assert "the vehicles (AW139 before; H145 after)" in page
    assert "by day only (1 before; 0 after)" in page


def test_service_areas_and_catchments_are_drawn():
    shapes = shapely.box(WEST_M, 0, WEST_M + np.array([4000, 1000]), 1000)
    areas = gpd.GeoDataFrame({"minutes": [8, 4], "area_km2": [4, 1]}, geometry=shapes, crs=UTM)
    tables = {"service_areas": areas, "catchments": areas[:1].assign(name="West")}
    figure = decision_maps(PlanContent(strip(extra_tables=tables)))["service_areas"]
    assert figure.get_label() == "The area within 8 minutes of a base is 4.0 km²"
    assert {"Within 4 min", "Within 8 min", "Catchments"} <= set(texts(figure))


def test_a_plans_surroundings_are_cut_out_once_for_all_its_maps():
    lake = gpd.GeoDataFrame(geometry=[shapely.box(WEST_M, 0, WEST_M + 900, 900)], crs=UTM)
    backdrop = replace(strip().backdrop, water=lake, region=lake)
    one, other = (view_of(strip(backdrop=backdrop)) for _ in range(2))
    frame = frame_results([one])
    first, again, elsewhere = (layers_of(view, frame) for view in (one, one, other))
    assert first["demand"].shapes is again["demand"].shapes
    assert first["region"].table is again["region"].table
    assert first["water"].table is elsewhere["water"].table


def test_the_districts_map_names_the_worst():
    halves = shapely.box(WEST_M + np.array([0, 3000]), 0, WEST_M + np.array([3000, 6000]), 1000)
    columns = {"name": ["Town", "Hills"], "covered_share": [1.0, 0.0]}
    districts = gpd.GeoDataFrame(columns, geometry=halves, crs=UTM)
    figure = decision_maps(PlanContent(strip(extra_tables={"districts": districts})))["districts"]
    assert figure.get_label().startswith("The worst served district is Hills: 0% of people")
    assert {"Town", "Over 95%", "Up to 50%"} <= set(texts(figure))


def test_with_a_response_model_the_map_shows_the_chance():
    demand = strip().demand.assign(chance=[0.95, 0.6, 1, 0.4, 0.1, 0])
    figure = strip(demand=demand, basis=Basis("borrowed model")).plot()
    shares = [after(figure, label)[0] for label in ("Over 90%", "50 to 75%", "Up to 25%")]
    assert shares == ["40.0%", "30.0%", "15.0%"]


@pytest.mark.parametrize(
    ("low", "high", "edges"), [(0.1, 3, "1 2 8 12"), (1, 12, "4 6 8 12"), (5, 80, "4 6 8 40")]
)
def test_bands_spread_over_the_times_that_occur(low, high, edges):
    minutes = np.linspace(low, high, 100)
    demand = pd.DataFrame({"weight": 1.0, "minutes": minutes, "covered": minutes <= 8})
    labels = [each.label for each in minutes_theme([demand], Standard(8)).classes]
    found = " ".join(label.split()[2] for label in labels if " to " in label)
    assert found == edges


def test_calls_at_one_place_make_one_dot_of_their_number():
    minutes = np.array([2.0, 2, 2, 20, 2])
    places = shapely.points(WEST_M + np.array([0, 0, 0, 0, 900]), 0)
    columns = {"weight": 1.0, "base": "00", "minutes": minutes, "covered": minutes <= 8}
    view = view_of(strip(demand=gpd.GeoDataFrame(columns, geometry=places, crs=UTM)))
    demand = layers_of(view, frame_results([view]))["demand"]
    # The late call lies on top of a dot for all four.
    assert demand.dot_weights.tolist() == [0, 0, 4, 1, 1]
    assert demand.shares().sum() == pytest.approx(1)


def test_a_rerun_draws_only_what_has_changed(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        UndrawnView, "pictures", lambda view: drawn.append(view.result.vehicle) or {}
    )
    plans = {name: undrawn(strip(vehicle=name, demand_label=name)) for name in "ab"}
    reports = []
    for key in "1", "2":
        with pictures_kept(tmp_path / ".cache", {"a": "1", "b": key}):
            export_results(plans, tmp_path)
        reports.append((tmp_path / "report.html").read_bytes())
    assert drawn == ["a", "b", "b"]
    assert reports[0] == reports[1]


def test_the_mean_has_the_share_that_it_left_out_before_too(tmp_path):
    reached = proposed().demand.assign(minutes=[2, 8, 5, 8, 20, 20])
    plans = {"today": undrawn(today()), "all": undrawn(replace(proposed(), demand=reached))}
    page = first_page(export_results(plans, tmp_path))
    assert "15% → 0% never reached, and not in the mean" in page


@pytest.mark.parametrize(
    ("model", "options", "price"),
    [
        (gt.max_cover, {"p": 1}, "costs 20.0 points: without it, 80% would be in time overall"),
        (gt.max_cover, {"p": 2}, "That floor costs nothing overall"),
        (gt.set_cover, {"share": 0.8}, "Without that floor, 1 base would do in place of 2"),
    ],
)
def test_the_first_page_gives_the_price_of_a_floor(tmp_path, monkeypatch, model, options, price):
    """One site reaches the town's 80; the other half of those, and the country's 20."""
    monkeypatch.setattr(PlanView, "pictures", UndrawnView.pictures)
    floor = {"districts": pd.Series(["town", "town", "country"]), "district_share": 0.5}
    plan = model([[1, 1, 9], [9, 1, 1]], [40, 40, 20], within_min=5, **floor, **options)
    assert price in first_page(plan.export(tmp_path))


def test_a_gain_of_seconds_shows_and_so_does_the_cost_of_today(tmp_path):
    before = replace(today(), figures={"cost_per_year": 2e6, "currency": "EUR"})
    sooner = before.demand.assign(minutes=[1.95, 8, 5, 12, np.inf, np.inf])
    after = replace(proposed(), demand=sooner, figures={"cost_per_year": 3e6})
    page = first_page(export_results({"today": undrawn(before), "new": undrawn(after)}, tmp_path))
    # 5,000 and 4,980 minutes over 850 people.
    assert "5.88 → 5.86 minutes on average" in page
    assert "'Today' costs 2,000,000 EUR a year" in page


def test_the_candidates_of_a_coarse_grid_stand_for_the_ground_between_them():
    x, y = 10_000 * np.indices((8, 8)).reshape(2, -1)
    loss = np.where(x < 30_000, -0.002, 0.5)
    columns = {"base": "01", "loss": loss, "near_best": loss <= 0.01}
    sites = gpd.GeoDataFrame(columns, geometry=shapely.points(WEST_M + x, 5000 + y), crs=UTM)
    area = PlanContent(strip(substitutes=sites)).tables["near_best"].to_crs(UTM).iloc[0]
    assert area.geometry.contains(shapely.Point(WEST_M + 15_000, 30_000))
    assert area.geometry.bounds[2] == pytest.approx(WEST_M + 25_000, abs=50)
    assert leeway(area).endswith("km away; the best gains 0.2")


def test_the_map_rings_one_point_whatever_the_table_calls_near_best():
    substitutes = all_near_best([2500, 5500], [0.019, 0.04])
    area = PlanContent(strip(substitutes=substitutes)).tables["near_best"].iloc[0]
    assert leeway(area) == "The next best site loses 1.9 points"
    with pytest.raises(InputError, match="for the bases 07, which this result does not have"):
        strip(substitutes=substitutes.assign(base="07")).pictures()


def test_panels_that_cannot_shrink_do_not_push_a_table_over_the_page():
    def topic(panels, rows):
        picture = {"printed": 0.46, "abreast": panels > 1, "key": {"panels": [{}] * panels}}
        return {"text": "", "picture": picture, "table": {"rows": [()] * rows} if rows else None}

    assert [len(page.topics) for page in pages_of([topic(6, 0), topic(1, 10)])] == [1, 1]
    assert [len(page.topics) for page in pages_of([topic(2, 0), topic(1, 10)])] == [2]
