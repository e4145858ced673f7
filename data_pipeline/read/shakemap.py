"""Reading shaking: a USGS ShakeMap in either of its forms, any raster, or plain numbers."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias
from xml.etree import ElementTree

import numpy as np
import rasterio

from data_pipeline.arrays import Floats
from data_pipeline.errors import InputError, check_number, listed
from data_pipeline.geodesy import CrsLike
from data_pipeline.read.files import (
    FilePath,
    address_in_zip,
    content_suffix,
    damaged,
    existing_file,
    local_path,
    zip_members,
)
from data_pipeline.read.raster.hazard import SHAKEMAP_RASTER, HazardRaster
from data_pipeline.read.readings import note
from data_pipeline.read.shaking import (
    MEASURES,
    Field,
    Measure,
    Shaking,
    Uniform,
    Unit,
    in_standard_unit,
    units_of,
)
from data_pipeline.read.text import as_utf8, read_text

# One number is the spectral acceleration at 1.0 s, in g. A mapping gives a number for each measure.
ShakingSource: TypeAlias = Shaking | FilePath | float | Mapping[str, float]

_XML_UNITS = {"pctg": "percent_g", "ln(g)": "ln_g", "cms": "cm/s"}


def read_shakemap(
    source: FilePath,
    *,
    measure: Measure | None = None,
    unit: Unit | None = None,
    crs: CrsLike = None,
    band: int | None = None,
    nodata: float | None = None,
) -> Shaking:
    """Read a USGS ShakeMap, or any raster of shaking.

    A ShakeMap is interpolated between its points. Another raster gives its pixel's value.

    Args:
        source: grid.xml, plain, gzipped or zipped; the raster download, as its zip, its folder or
            one file such as psa1p0_mean.flt; or another raster.
        measure: What another raster holds: "pga", "sa03", "sa10", "sa30", "pgv" or "mmi".
        unit: Its unit: "g", "percent_g" or "%g", "ln_g", "m/s2" or "cm/s2" for an acceleration,
            and "cm/s" or "ln_cm/s" for a velocity.
        crs: Its CRS, if it states none.
        band: Its band, if it has several.
        nodata: Its value for missing data, if it declares none.

    Returns:
        The shaking, with accelerations in g.
    """
    path = local_path(source)
    path = path if path.is_dir() else existing_file(path)
    described = any(option is not None for option in (measure, unit, crs, band, nodata))
    members = _members(path)
    rasters = [name for name in members if SHAKEMAP_RASTER.search(name)]
    grids = [name for name in members if Path(name).name.lower().endswith("grid.xml")]
    is_xml = path.is_file() and content_suffix(path) == ".xml"
    if described and (is_xml or grids or len(rasters) > 1):
        raise InputError(f"{path} is a ShakeMap, which describes itself. Leave out the options.")
    if is_xml:
        return _read_grid(read_text(path), path)
    if len(grids) == 1:
        return _read_grid(_member_text(path, grids[0]), path)
    if rasters and not described:
        return _read_rasters(path, rasters)
    if path.is_dir():
        raise InputError(f"{path} holds no single grid.xml, and no *_mean.flt. Name a file in it.")
    if measure is None or (unit is None and measure != "mmi"):
        raise InputError(
            f"{path} is no ShakeMap's grid.xml or *_mean.flt, so its measure and unit are not "
            'known. Name both, as in read_shakemap(path, measure="sa10", unit="g").'
        )
    field = _Converted(HazardRaster(path, crs, band, nodata), measure, unit or "intensity")
    field.at(np.zeros((0, 2)))  # A wrong option is refused now, not at the first use.
    note(path, units=f"{measure} in {field.unit}")
    return Shaking({measure: field}, path.name)


def as_shaking(source: ShakingSource) -> Shaking:
    """Accept whatever may be given as `shaking=`."""
    if isinstance(source, Shaking):
        return source
    if isinstance(source, str | os.PathLike):
        return read_shakemap(source)
    fields = {}
    for measure, value in (source if isinstance(source, Mapping) else {"sa10": source}).items():
        unit, number = next(iter(units_of(measure))), check_number("shaking", value)
        in_standard_unit(np.array([number]), measure, unit, "shaking")
        fields[measure] = Uniform(number)
    return Shaking(fields, "The uniform shaking")


@dataclass(frozen=True)
class _Converted:
    raster: HazardRaster
    measure: str
    unit: str

    def at(self, lonlat: Floats) -> Floats:
        return in_standard_unit(self.raster.at(lonlat), self.measure, self.unit, self.raster.file)


@dataclass(frozen=True)
class _Grid:
    """Values at points in rows of one latitude. Each point also speaks for half a step beyond."""

    lon: Floats
    lat: Floats
    values: Floats

    def at(self, lonlat: Floats) -> Floats:
        middle = self.lon.mean()
        turns = np.round((lonlat[:, 0] - middle) / 360)
        places = np.column_stack([lonlat[:, 1], lonlat[:, 0] - 360 * turns])
        axes = self.lat, self.lon
        inside = places.clip([axis.min() for axis in axes], [axis.max() for axis in axes])
        half_step = [abs(axis[1] - axis[0]) / 2 for axis in axes]
        values = _interpolator(axes, self.values)(inside)
        return np.where((np.abs(places - inside) <= half_step).all(axis=1), values, np.nan)


def _interpolator(axes: tuple[Floats, Floats], values: Floats) -> Callable[[Floats], Floats]:
    from scipy.interpolate import RegularGridInterpolator  # Slow to load, and few studies need it.

    return RegularGridInterpolator(axes, values, bounds_error=False)


def _members(path: Path) -> list[str]:
    if path.is_dir():
        return sorted(entry.name for entry in path.iterdir())
    return zip_members(path) if path.suffix.lower() == ".zip" else [path.name]


def _member_text(path: Path, name: str) -> str:
    if path.is_dir():
        return read_text(path / name)
    try:
        with zipfile.ZipFile(path) as archive:
            return as_utf8(archive.read(name), path).decode()
    except (OSError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise damaged(path, error) from error


def _measure(name: str) -> str:
    """Turn a ShakeMap's PSA10 or psa1p0 into sa10."""
    name = name.lower()
    return name.replace("p", "") if name.startswith("psa") else name


def _read_grid(text: str, path: Path) -> Shaking:
    try:
        root = ElementTree.fromstring(text.lstrip())
        columns = {_measure(field.attrib["name"]): field for field in root.findall("{*}grid_field")}
        size = root.find("{*}grid_specification")
        if size is None or not columns.keys() & set(MEASURES):
            raise InputError(
                f"{path} holds no shaking (its fields: {listed(columns) or 'none'}). Download the "
                "ShakeMap's grid.xml."
            )
        table = np.loadtxt(io.StringIO(root.findtext("{*}grid_data", "")), ndmin=2)
        table = table.reshape(int(size.attrib["nlat"]), int(size.attrib["nlon"]), len(columns))
        values = {name: table[..., int(at.attrib["index"]) - 1] for name, at in columns.items()}
        lon, lat = np.unwrap(values["lon"][0], period=360), values["lat"][:, 0]
        _interpolator((lat, lon), values["lon"])  # It checks the order of the points.
    except InputError:
        raise
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise damaged(path, error) from error
    fields: dict[str, Field] = {}
    for measure in filter(columns.__contains__, MEASURES):
        stated = columns[measure].get("units", "").strip()
        unit = "intensity" if measure == "mmi" else _XML_UNITS.get(stated.lower(), stated.lower())
        if unit not in units_of(measure):
            raise InputError(
                f"{path} gives {measure} in the unknown unit {stated!r}. Correct its grid_field "
                f"to one of: {listed(units_of(measure))}."
            )
        fields[measure] = _Grid(lon, lat, in_standard_unit(values[measure], measure, unit, path))
    units = (f"{measure} in {columns[measure].get('units')}" for measure in fields)
    note(path, format="ShakeMap grid", units=", ".join(units), points=len(lon) * len(lat))
    event = root.find("{*}event")
    name = None if event is None else event.get("event_description")
    return Shaking(fields, name or path.name)


def _read_rasters(path: Path, names: list[str]) -> Shaking:
    """Read the raster download, where all but the intensity are natural logarithms."""
    fields: dict[str, Field] = {}
    for name in names:
        measure = _measure(Path(name).stem.split("_")[-2])
        if measure in fields:
            raise InputError(f"{path} holds several ShakeMaps: {listed(names)}. Keep one.")
        if measure not in MEASURES:
            continue
        file = path / name if path.is_dir() else path
        try:
            is_zip = file.suffix.lower() == ".zip"
            with rasterio.open(address_in_zip(path, name) if is_zip else file) as raster:
                values = raster.read(1, masked=True).astype(float).filled(np.nan)
                step = raster.transform
        except rasterio.errors.RasterioIOError as error:
            raise damaged(file, f"{name} needs its .hdr beside it; {error}") from error
        lon = step.c + step.a * (np.arange(values.shape[1]) + 0.5)
        lat = step.f + step.e * (np.arange(values.shape[0]) + 0.5)
        unit = {"mmi": "intensity", "pgv": "ln_cm/s"}.get(measure, "ln_g")
        fields[measure] = _Grid(lon, lat, in_standard_unit(values, measure, unit, file))
    note(path, format="ShakeMap rasters", CRS="WGS 84", units="natural logarithms, except mmi")
    return Shaking(fields, path.name)
