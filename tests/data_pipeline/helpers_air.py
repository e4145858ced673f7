"""Made-up ground at the equator, where x and y in metres are plain multiples of degrees."""

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio.transform import Affine

M_PER_DEGREE = 6371008.8 * np.pi / 180
WEST = 9.0  # The central meridian of a UTM zone.


def degrees(xy_m):
    return np.asarray(xy_m, dtype=float) / M_PER_DEGREE + [WEST, 0]


def layer(*shapes_m, index=None, **columns):
    shapes = [shapely.transform(shape, degrees) for shape in shapes_m]
    return gpd.GeoDataFrame(columns, geometry=shapes, index=index, crs=4326)


def points(*xy_m, **options):
    return layer(*shapely.points(xy_m), **options)


def write_raster(path, heights, transform, crs=4326, nodata=None):
    rows, columns = heights.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, 1, crs, transform, heights.dtype, nodata
    ) as raster:
        raster.write(heights, 1)
    return path


def write_ground(path, height, *, reach_m=10_000, pixel_m=100):
    """Write `height(x, y)` for a square that reaches this far each way from (0, 0)."""
    along = np.arange(-reach_m + pixel_m / 2, reach_m, pixel_m)
    x, y = np.meshgrid(along, -along)
    west, north = degrees([-reach_m, reach_m])
    size = pixel_m / M_PER_DEGREE
    heights = (height(x, y) + 0 * x).astype("float32")
    return write_raster(path, heights, Affine(size, 0, west, 0, -size, north))


class Osm:
    """An OpenStreetMap XML file in the making. Coordinates are in metres."""

    def __init__(self, sign=1):
        self.nodes, self.ways, self.relations, self.sign = [], [], [], sign

    def _add(self, elements, kind, body, tags, attributes=""):
        number = self.sign * (len(elements) + 1)
        text = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        elements.append(f'<{kind} id="{number}" {attributes}>{body}{text}</{kind}>')
        return number

    def node(self, x, y, **tags):
        lon, lat = degrees([x, y])
        return self._add(self.nodes, "node", "", tags, f'lon="{lon:.7f}" lat="{lat:.7f}"')

    def way(self, nodes, **tags):
        return self._add(self.ways, "way", "".join(f'<nd ref="{n}"/>' for n in nodes), tags)

    def line(self, *xy, **tags):
        return self.way([self.node(*each) for each in xy], **tags)

    def box(self, west, south, east, north, **tags):
        corners = (west, south), (east, south), (east, north), (west, north)
        nodes = [self.node(*corner) for corner in corners]
        return self.way([*nodes, nodes[0]], **tags)

    def multipolygon(self, outer, inner, **tags):
        members = [(way, "outer") for way in outer] + [(way, "inner") for way in inner]
        body = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in members)
        return self._add(self.relations, "relation", body, {"type": "multipolygon", **tags})

    def write(self, folder, *, nodes_last=False):
        parts = (self.ways, self.nodes) if nodes_last else (self.nodes, self.ways)
        body = "\n".join([*parts[0], *parts[1], *self.relations])
        path = folder / "map.osm"
        path.write_text(f'<osm version="0.6">\n{body}\n</osm>', encoding="utf-8")
        return path
