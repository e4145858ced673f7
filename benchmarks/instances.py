"""Readers for the public siting instances and their published optima.

Each reader takes the folder that holds benchmarks/. Matrices have a row for each candidate site
and a column for each demand point. Distances are read as the published values assume.
"""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from data_pipeline.geodesy import EARTH_RADIUS_KM, great_circle_km


def optima(shared: Path, collection: str, problem: str | None = None) -> pd.DataFrame:
    """List instance, problem, optimum and status, with a column for each parameter (p, radius)."""
    table = pd.read_csv(shared / "benchmarks" / collection / "optima.csv")
    if problem is not None:
        table = table[table["problem"] == problem].reset_index(drop=True)
    settings = [dict(pair.split("=") for pair in row.split(";")) for row in table["parameters"]]
    table = table[["instance", "problem", "optimum", "status"]].join(pd.DataFrame(settings))
    return table.apply(_numbers_if_possible)


def italy(shared: Path, name: str = "italy") -> tuple[np.ndarray, np.ndarray]:
    """Give the flight minutes and the populations of "italy" or "lombardy"."""
    folder = shared / "benchmarks" / "italy"
    sites, places = (pd.read_csv(folder / f"{name}_{part}.csv") for part in ("sites", "places"))
    km = _sphere_km(sites[["lon", "lat"]].to_numpy(), places[["lon", "lat"]].to_numpy(), 6372.795)
    return 2.5 + km * 60 / 222, places["population"].to_numpy(float)


def orlib_pmed(shared: Path, name: str) -> tuple[np.ndarray, int]:
    """Give the shortest-path distances and p. Every vertex has weight 1."""
    numbers = np.array(_text(shared, f"orlib_pmed/{name}.txt.gz").split(), dtype=int)
    vertices, _, p = numbers[:3]
    lengths = np.zeros((vertices, vertices))
    for start, end, length in numbers[3:].reshape(-1, 3):  # Of repeated edges, the last counts.
        lengths[start - 1, end - 1] = lengths[end - 1, start - 1] = length
    return shortest_path(sparse.csr_array(lengths), directed=False), int(p)


def orlib_pmedcap(shared: Path, name: str) -> tuple[np.ndarray, np.ndarray, int, float]:
    """Give the distances, each point's load, p and the capacity. Every point has weight 1."""
    numbers = np.array(_text(shared, f"orlib_pmedcap/{name}.txt").split(), dtype=float)
    p, capacity = numbers[3:5]
    points = numbers[5:].reshape(-1, 4)
    return np.floor(cdist(points[:, 1:3], points[:, 1:3])), points[:, 3], int(p), float(capacity)


def orlib_scp(shared: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Give a matrix that is 0 where a set covers a row and infinite elsewhere, and the costs."""
    numbers = map(int, _text(shared, f"orlib_scp/{name}.txt.gz").split())
    rows, sets = next(numbers), next(numbers)
    costs = np.array([next(numbers) for _ in range(sets)], dtype=float)
    minutes = np.full((sets, rows), np.inf)
    for row in range(rows):
        minutes[[next(numbers) - 1 for _ in range(next(numbers))], row] = 0
    return minutes, costs


def spopt_sf(shared: Path) -> tuple[pd.DataFrame, pd.Series]:
    """Give the road metres from 16 stores to 205 census tracts, and the tracts' populations."""
    name = "SF_network_distance_candidateStore_16_censusTract_205_new.csv"
    trips = pd.read_csv(shared / "benchmarks" / "spopt_sf" / name, dtype={"DestinationName": str})
    metres = trips.pivot(index="name", columns="DestinationName", values="distance")
    return metres, trips.groupby("DestinationName")["demand"].first().rename("population")


def maximo(shared: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Give the great-circle metres between all points, and their demands."""
    body = _text(shared, f"maximo_mclp/{name}.txt.gz").split("NODE_COORD_SECTION")[1]
    places, demands = body.replace("EOF", "").split("DEMAND_SECTION")
    lonlat = np.array(places.split(), dtype=float).reshape(-1, 2)[:, ::-1]
    return 1000 * _sphere_km(lonlat, lonlat, 6378.1), np.array(demands.split(), dtype=float)


def tsplib(shared: Path, name: str) -> np.ndarray:
    """Give the unrounded distances between all points. The p-median values round them down."""
    body = _text(shared, f"tsplib/{name}.tsp.gz").split("NODE_COORD_SECTION")[1]
    points = np.array(body.replace("EOF", "").split(), dtype=float).reshape(-1, 3)[:, 1:]
    return cdist(points, points)


def _text(shared: Path, name: str) -> str:
    content = (shared / "benchmarks" / name).read_bytes()
    return (gzip.decompress(content) if name.endswith(".gz") else content).decode()


def _sphere_km(starts: np.ndarray, ends: np.ndarray, radius_km: float) -> np.ndarray:
    """Measure a row at a time, so that the matrix is the only large array."""
    km = np.empty((len(starts), len(ends)))
    for row, start in enumerate(starts):
        km[row] = great_circle_km(start, ends) * (radius_km / EARTH_RADIUS_KM)
    return km


def _numbers_if_possible(column: pd.Series) -> pd.Series:
    try:
        return pd.to_numeric(column)
    except ValueError:
        return column
