"""ShakeMaps in each form, and other rasters of shaking."""

import gzip
import math
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

from data_pipeline.errors import DataWarning, InputError
from data_pipeline.read.shakemap import as_shaking, read_shakemap

HEADER = (
    "BYTEORDER LSBFIRST\nLAYOUT BIL\nNROWS 2\nNCOLS 2\nNBANDS 1\nNBITS 32\nPIXELTYPE FLOAT\n"
    "ULXMAP 10\nULYMAP 1\nXDIM 1\nYDIM 1\nNODATA 999\n"
)


def grid_xml(unit="pctg", lons=(10, 11)):
    west, east = lons
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<shakemap_grid xmlns="http://earthquake.usgs.gov/eqcenter/shakemap">
<event event_description="Test"/><grid_specification nlon="2" nlat="2"/>
<grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" units="dd"/>
<grid_field index="3" name="MMI" units="intensity"/>
<grid_field index="4" name="PSA10" units="{unit}"/>
<grid_data>
{west} 1 5 10
{east} 1 6 20
{west} 0 7 30
{east} 0 9 40
</grid_data></shakemap_grid>"""


def written(path, text):
    path.write_text(text)
    return path


def raster(path, values, crs=4326):
    bands = np.array(values, dtype="float32").reshape(-1, 1, 2)
    place = {"transform": rasterio.Affine(1, 0, 10, 0, -1, 1), "crs": crs}
    with rasterio.open(path, "w", "GTiff", 2, 1, len(bands), dtype="float32", **place) as file:
        file.write(bands)
    return path


def test_loma_prieta_reads_to_its_own_values_in_g(shared):
    path = shared / "data/earthquake/loma_prieta_1989_grid.xml.gz"
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    rows = np.array([line.split() for line in lines if line.startswith("-1")], dtype=float)
    shaking = read_shakemap(path)
    assert len(rows) == 241 * 193
    for measure, column, divisor in ("pga", 2, 100), ("mmi", 4, 1), ("sa10", 6, 100):
        np.testing.assert_allclose(shaking.at(rows[:, :2], measure), rows[:, column] / divisor)
    assert shaking.at(rows[:, :2], "mmi").max() == pytest.approx(8.72)


@pytest.mark.parametrize("form", ["plain", "version 4", "gz", "zip", "folder"])
def test_a_grid_is_interpolated_in_every_form(tmp_path, form):
    path = written(tmp_path / "grid.xml", grid_xml("%g" if form == "version 4" else "pctg"))
    if form == "gz":
        (path := tmp_path / "grid.xml.gz").write_bytes(gzip.compress(grid_xml().encode()))
    if form == "zip":
        with zipfile.ZipFile(path := tmp_path / "event.zip", "w") as archive:
            archive.writestr("products/grid.xml", grid_xml())
            archive.writestr("info.json", "{}")
    shaking = read_shakemap(tmp_path if form == "folder" else path)
    found = shaking.at([(10, 1), (11, 0), (10.5, 0.5), (13, 0)], "sa10")
    assert found == pytest.approx([0.1, 0.4, 0.25, math.nan], nan_ok=True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_grid_in_a_zip_is_decoded_like_a_plain_one(tmp_path, encoding):
    with zipfile.ZipFile(tmp_path / "event.zip", "w") as archive:
        archive.writestr("grid.xml", grid_xml().replace("Test", "Concepción").encode(encoding))
    shaking = read_shakemap(tmp_path / "event.zip")
    assert (shaking.name, shaking.at((11, 0))) == ("Concepción", pytest.approx(0.4))


def test_a_grid_crosses_the_date_line_and_takes_layers(tmp_path):
    shaking = read_shakemap(written(tmp_path / "grid.xml", grid_xml(lons=(179.5, -179.5))))
    assert shaking.at((-179.75, 1), "mmi") == pytest.approx(5.75)
    layer = gpd.GeoDataFrame(geometry=gpd.points_from_xy([179.75], [0]), crs=4326).to_crs(3857)
    assert shaking.at(layer, "mmi") == pytest.approx([7.5])


@pytest.mark.parametrize("form", ["zip", "folder", "file"])
def test_the_raster_download_holds_logarithms_and_no_crs(tmp_path, form):
    folder = tmp_path / "raster"
    folder.mkdir()
    layers = {
        "psa1p0_mean": np.log([0.1, 0.2, 0.3, 0.4]),
        "mmi_mean": [5, 6, 7, 9],
        "mmi_std": [1] * 4,
    }
    for name, values in layers.items():
        np.array(values, dtype="<f4").tofile(folder / f"{name}.flt")
        written(folder / f"{name}.hdr", HEADER)
    with zipfile.ZipFile(tmp_path / "raster.zip", "w") as archive:
        for file in folder.iterdir():
            archive.write(file, file.name)
    source = {"zip": tmp_path / "raster.zip", "folder": folder, "file": folder / "psa1p0_mean.flt"}
    shaking = read_shakemap(source[form])
    assert shaking.at([(10, 1), (11, 0)], "sa10") == pytest.approx([0.1, 0.4])
    if form != "file":
        assert shaking.at((10, 0), "mmi") == 7


def test_another_raster_needs_its_measure_and_unit(tmp_path):
    path = raster(tmp_path / "hazard.tif", [49.03325, 98.0665])
    with pytest.raises(InputError, match="measure and unit are not known"):
        read_shakemap(path)
    with pytest.raises(InputError, match="unit='gal' is not known"):
        read_shakemap(path, measure="pga", unit="gal")
    with pytest.raises(InputError, match="cannot be in the unit g"):
        read_shakemap(path, measure="pga", unit="g").at((10.5, 0.5), "pga")
    shaking = read_shakemap(path, measure="pga", unit="cm/s2")
    assert shaking.at([(10.5, 0.5), (11.5, 0.5)], "pga") == pytest.approx([0.05, 0.1])
    with pytest.raises(InputError, match="has no sa10, only pga"):
        shaking.at((10.5, 0.5), "sa10")


def test_the_options_that_messages_name_work(tmp_path):
    path = raster(tmp_path / "hazard.tif", [[6, 6], [7, 65535]], crs=None)
    with pytest.raises(InputError, match='crs="EPSG:4326"'):
        read_shakemap(path, measure="mmi")
    with pytest.raises(InputError, match="band=1 to band=2"):
        read_shakemap(path, measure="mmi", crs=4326)
    places = [(10.5, 0.5), (11.5, 0.5)]
    with pytest.warns(DataWarning, match="nodata=65535"):
        read_shakemap(path, measure="mmi", crs=4326, band=2).at(places, "mmi")
    found = read_shakemap(path, measure="mmi", crs=4326, band=2, nodata=65535).at(places, "mmi")
    assert found == pytest.approx([7, math.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (grid_xml("furlongs"), "unknown unit 'furlongs'"),
        (grid_xml("g"), "cannot be in the unit g"),
        (grid_xml()[:-40], "cut short"),
        (grid_xml().replace("11 0 9 40\n", ""), "cut short"),
        (grid_xml().replace('"MMI"', '"STDMMI"').replace('"PSA10"', '"STDPGA"'), "no shaking"),
    ],
)
def test_a_bad_grid_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_shakemap(written(tmp_path / "grid.xml", text))


def test_fatality_rates_equal_pagers_own():
    curve = {"theta": 10.986839, "beta": 0.128601}
    rates = [as_shaking({"mmi": mmi}).fatality_rate((0, 0), **curve) for mmi in (4, 5, 7, 9, 10)]
    expected = [0, 4.62833172e-10, 2.28027416e-04, 6.04383822e-02, 6.04383822e-02]
    assert rates == pytest.approx(expected, rel=1e-4, abs=0)


def test_places_may_be_a_point_or_a_series_and_the_unit_per_cent(tmp_path):
    shaking = read_shakemap(raster(tmp_path / "sa.tif", [40, 20]), measure="sa10", unit="%g")
    point = shapely.Point(10.5, 0.5)
    assert shaking.at(point) == pytest.approx(0.4)
    assert shaking.at(gpd.GeoSeries([point], crs=4326).to_crs(32632)) == pytest.approx([0.4])
