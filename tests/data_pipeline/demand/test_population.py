import math

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from data_pipeline.demand import from_raster
from data_pipeline.demand.grid import make_grid
from data_pipeline.demand.population import (
    count_population,
    population_outline,
    spread_population,
)
from data_pipeline.errors import DataWarning, InputError

no_warnings = pytest.mark.filterwarnings("error::data_pipeline.errors.DataWarning")
allow_gaps = pytest.mark.filterwarnings("ignore:.*(has no data for|has nobody)")

WEST, NORTH = 500_000, 5_200_000


def write_raster(
    path, values, *, crs=32632, corner=(WEST, NORTH), pixel=100, turn_deg=0, **profile
):
    values = np.array(values, dtype=profile.setdefault("dtype", "float32"), ndmin=3)
    cos, sin = (pixel * part(math.radians(turn_deg)) for part in (math.cos, math.sin))
    profile |= dict(zip(("count", "height", "width"), values.shape, strict=True))
    grid = rasterio.Affine(cos, sin, corner[0], sin, -cos, corner[1])
    with rasterio.open(path, "w", crs=crs, transform=grid, **profile) as file:
        file.write(values)
    return path


@pytest.fixture
def raster(tmp_path):
    return lambda values, name="people.tif", **how: write_raster(tmp_path / name, values, **how)


def on_pixels(*shapes, **columns):
    """Make a layer from shapes in the columns and rows of the default raster."""
    shapes = shapely.transform(shapes, lambda xy: (WEST, NORTH) + xy * (100, -100))
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=32632)


def centre_in_pixels(centres):
    points = gpd.points_from_xy(centres["centre_lon"], centres["centre_lat"], crs=4326)
    return (shapely.get_coordinates(points.to_crs(32632)) - (WEST, NORTH)) / (100, -100)


FOUR_PIXELS = on_pixels(shapely.box(0, 0, 2, 2))


@pytest.mark.parametrize(
    ("blank", "how"),
    [
        (-99999, {"nodata": -99999}),
        (-200, {"nodata": -200, "dtype": "float64"}),
        (np.finfo("float32").min, {"nodata": -3.4e38}),
        (65535, {"nodata": 65535, "dtype": "uint16"}),
        (np.nan, {}),
    ],
)
@no_warnings
def test_no_data_is_not_people(raster, blank, how):
    assert count_population(FOUR_PIXELS, raster([[1, 2], [4, blank]], **how)).tolist() == [7]


def test_undeclared_no_data(raster):
    file = raster([[1, 2], [4, -200]])
    with pytest.raises(InputError, match="pass nodata=-200"):
        count_population(FOUR_PIXELS, file)
    assert count_population(FOUR_PIXELS, file, nodata=-200).tolist() == [7]
    with pytest.warns(DataWarning, match="65535"):
        assert count_population(FOUR_PIXELS, raster([[1, 2], [4, 65535]], dtype="uint16"))[0] == 7


@allow_gaps
@pytest.mark.parametrize(
    ("how", "km2"),
    [
        ({"pixel": 500}, 0.25),
        # A hundredth of a degree is 1.112 km, and half of that eastwards at 60°N.
        ({"crs": 4326, "corner": (10, 60.005), "pixel": 0.01}, 1.11195**2 / 2),
        # Web Mercator doubles lengths at 60°N, on a sphere 0.11% larger than the mean one.
        ({"crs": 3857, "corner": (1e6, 8_400_238), "pixel": 1000}, 0.25 / 1.00112**2),
    ],
)
def test_a_density_uses_true_pixel_areas(raster, how, km2):
    file = raster([[1000]], **how)
    people = count_population(make_grid(file, size_m=100), file, units="per_km2")
    assert people.sum() == pytest.approx(1000 * km2, rel=2e-4)


@no_warnings
def test_a_name_or_tag_that_suggests_a_density_warns_and_the_total_is_shown(raster, capsys):
    named, tagged = raster([[900] * 2] * 2, "che_pd_2020.tif"), raster([[900] * 2] * 2)
    with rasterio.open(tagged, "r+") as file:
        file.update_tags(UNITS="persons/km2")
    for file in named, tagged:
        with pytest.warns(DataWarning, match='units="per_km2"'):
            count_population(FOUR_PIXELS, file)
    capsys.readouterr()
    count_population(FOUR_PIXELS, named, units="count")
    assert "3,600 people" in capsys.readouterr().err


def test_cells_smaller_than_a_pixel_share_it_and_stand_within_themselves(raster):
    cells = make_grid(on_pixels(shapely.box(0, 0, 1, 1)), size_m=50)
    table = spread_population(cells, raster([[100]]))
    assert table["population"].tolist() == pytest.approx([25] * 4)
    assert centre_in_pixels(table).ravel() == pytest.approx(np.array([1, 3, 3, 3, 1, 1, 3, 1]) / 4)


def test_centres_are_weighted_and_missing_where_nobody_lives(raster):
    cells = on_pixels(shapely.box(0, 0, 2, 1), shapely.box(2, 0, 3, 1)).set_axis(["a", "b"])
    centres = spread_population(cells, raster([[10, 30, 0]])).drop(columns="population")
    assert centre_in_pixels(centres.loc[["a"]])[0] == pytest.approx((1.25, 0.5))
    assert centres.loc["b"].isna().all()


@allow_gaps
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_sums_and_centres_equal_those_from_clipping_each_pixel(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    values = random.integers(1, 100, (5, 6))
    outer, hole, other = shapely.convex_hull(shapely.multipoints(random.uniform(-2, 8, (3, 6, 2))))
    shapes = [outer.union(shapely.box(1, 1, 3, 3)) - hole.centroid.buffer(0.7), other]
    file = write_raster(tmp_path_factory.getbasetemp() / "clip.tif", values)
    table = spread_population(on_pixels(*shapes), file)
    rows, columns = np.indices(values.shape).reshape(2, -1)
    for position, shape in enumerate(shapes):
        pieces = shapely.intersection(shapely.box(columns, rows, columns + 1, rows + 1), shape)
        people = values.ravel() * shapely.area(pieces)
        assert table["population"][position] == pytest.approx(people.sum())
        middles = shapely.get_coordinates(shapely.centroid(pieces[people > 0]))
        expected = np.average(middles, weights=people[people > 0], axis=0)
        assert centre_in_pixels(table)[position] == pytest.approx(expected, abs=1e-5)


PLACES = [
    {},
    {"turn_deg": 30},
    {"crs": "ESRI:54009", "corner": (650_000, 5_800_000), "pixel": 250},
    {"crs": 4326, "corner": (15, 78), "pixel": 0.003},
    {"crs": 4326, "corner": (179.995, -17), "pixel": 0.002},
    {"crs": 4326, "corner": (289, -30), "pixel": 0.002},
    {"crs": 32760, "corner": (819_000, 8_118_000), "pixel": 200},
]


@allow_gaps
@pytest.mark.parametrize("place", PLACES)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 999), size_m=st.integers(90, 2000), shape=st.sampled_from(["square", "hex"])
)
def test_every_grid_keeps_the_total(tmp_path_factory, place, seed, size_m, shape):
    values = np.random.default_rng(seed).choice([-1, 0, 3, 500], (6, 7))
    file = write_raster(tmp_path_factory.getbasetemp() / "any.tif", values, nodata=-1, **place)
    people = count_population(make_grid(file, size_m=size_m, shape=shape), file)
    assert people.sum() == pytest.approx(values.clip(0).sum(), rel=1e-5)
    assert people.min() >= 0


def test_a_cell_across_180_takes_from_both_ends_of_a_world_raster(raster):
    world = np.zeros((2, 360))
    world[:, [0, -1]] = 400
    file = raster(world, crs=4326, corner=(-180, 1), pixel=1)
    cell = gpd.GeoSeries([shapely.box(179.5, 0, 180.5, 0.5)], crs=4326).segmentize(0.01)
    table = spread_population(cell.to_crs(32660), file)
    assert table.abs().iloc[0].tolist() == pytest.approx([200, 180, 0.25], rel=1e-4)


def test_strips_and_tiles_change_nothing(raster, monkeypatch):
    file = raster(np.arange(400).reshape(20, 20))
    cells = make_grid(file, size_m=330, shape="hex")
    whole = spread_population(cells, file)
    for name, size in ("WINDOW_PIXELS", 10), ("_TILE_SIDE", 7), ("_BATCH_POLYGONS", 11):
        monkeypatch.setattr(from_raster, name, size)
    np.testing.assert_allclose(spread_population(cells, file), whole, rtol=1e-9)


def test_a_huge_raster_is_read_only_at_the_region(tmp_path):
    size = {"width": 200_000, "height": 200_000, "count": 1, "dtype": "float32", "crs": 32632}
    layout = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True}
    grid = rasterio.Affine(1, 0, WEST, 0, -1, NORTH)
    with rasterio.open(tmp_path / "huge.tif", "w", transform=grid, **size, **layout) as file:
        file.write(np.ones((1, 200, 200)), window=((0, 200), (0, 200)))
    assert count_population(FOUR_PIXELS, tmp_path / "huge.tif").tolist() == [40_000]
    with pytest.raises(InputError, match="Give a region"):
        population_outline(tmp_path / "huge.tif")


def test_the_share_without_data_is_given(raster):
    cells = make_grid(on_pixels(shapely.box(0, 0, 4, 1)), size_m=100)
    with pytest.warns(DataWarning, match="no data for 25% of the region"):
        count_population(cells, raster([[1, 1, 0]]))
    with pytest.warns(DataWarning, match="no data for 50% of the region"):
        count_population(cells, raster([[1, 1, -1, -1]], nodata=-1))


def test_a_raster_of_another_place_is_refused(raster):
    with pytest.raises(InputError, match=r"do not overlap: the cells.*people.tif"):
        count_population(FOUR_PIXELS, raster([[1]], crs=4326, corner=(1.5, 42.5), pixel=0.1))


@pytest.mark.parametrize("kept", [0.001, 0.6])
def test_a_truncated_raster_is_refused(raster, kept):
    file = raster(np.ones((200, 200)))
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(InputError, match="cut short"):
        count_population(on_pixels(shapely.box(0, 0, 200, 200)), file)


def test_bands_and_options_are_checked(raster):
    file = raster([np.ones((2, 2)), np.full((2, 2), 5)])
    with pytest.raises(InputError, match="band=1 to band=2"):
        count_population(FOUR_PIXELS, file)
    assert count_population(FOUR_PIXELS, file, band=2).tolist() == [20]
    with pytest.raises(InputError, match="Did you mean 'per_km2'"):
        count_population(FOUR_PIXELS, file, units="per_km")


def test_the_outline_leaves_out_a_sea_of_zeros_but_keeps_unlived_land(raster):
    island = np.pad([[5, 5, 5], [5, 0, 5], [5, 5, 5]], 1)
    assert population_outline(raster(island)).area[0] == 8 * 100**2
    bordered = np.pad(island[1:-1, 1:-1], 1, constant_values=-1)
    assert population_outline(raster(bordered, nodata=-1)).area[0] == 9 * 100**2


def test_polygons_are_shared_by_area_and_points_counted_once():
    cells = on_pixels(shapely.box(0, 0, 1, 1), shapely.box(1, 0, 4, 1))
    zones = on_pixels(shapely.box(0, 0, 4, 1), POP2020=[100]).to_crs(4326)
    assert count_population(cells, zones).tolist() == pytest.approx([25, 75], rel=1e-4)
    assert count_population(cells, zones, units="per_ha").sum() == pytest.approx(400, rel=1e-3)
    homes = on_pixels(*shapely.points([(0.5, 0.5), (1, 0.5), (2, 0.5)]), n=[3, 1, 9])
    table = spread_population(cells, homes, column="n")
    assert table["population"].tolist() == [4, 9]
    assert centre_in_pixels(table)[:, 0] == pytest.approx([0.625, 2])
    with pytest.raises(InputError, match="column="):
        count_population(cells, homes)


@pytest.mark.parametrize(
    ("file", "units", "size_m", "total"),
    [
        ("heidelberg/ghs_pop_2015_1km_mollweide.tif", None, 300, 150_487),
        ("auckland/pop_density_2013.tif", "per_km2", 1000, 1_416_148),
        ("switzerland/che_pd_2020_1km.tif", "per_km2", 2000, 8_790_010),
        ("helsinki/population_grid_2020.gpkg", None, 100, 71_724),
        ("population_rasters/aruba_worldpop_2020_100m.tif", None, 250, 106_766),
        ("population_rasters/dominican_clip_worldpop_2000_1km.tif", None, 500, 24_899),
        ("population_rasters/algeria_clip_ghs_pop_2015_1km_mollweide.tif", None, 500, 225_709),
        ("population_rasters/sao_miguel_gpw_2020_count.tif", None, 500, 145_603),
        ("population_rasters/sao_miguel_gpw_2020_density.tif", "per_km2", 500, 203_587),
    ],
)
@no_warnings
def test_real_totals_on_a_grid_over_the_outline(shared, file, units, size_m, total):
    source = shared / "data" / file
    people = count_population(
        make_grid(population_outline(source), size_m=size_m), source, units=units
    )
    assert people.sum() == pytest.approx(total, rel=1e-4)
    if "auckland" in file:  # No cell lies wholly at sea.
        assert people.min() > 0


@no_warnings
def test_andorra_whose_raster_has_data_only_on_buildings(shared):
    cells = make_grid(shared / "data/andorra/boundary.geojson", size_m=250)
    people = count_population(cells, shared / "data/andorra/population_100m.tif")
    assert people.sum() == pytest.approx(85_903, rel=1e-4)
