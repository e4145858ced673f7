"""Rasters."""

from collections.abc import Iterator
from contextlib import contextmanager

import rasterio

from data_pipeline.read.files import FilePath, damaged, existing_file


@contextmanager
def open_raster(path: FilePath) -> Iterator[rasterio.DatasetReader]:
    """Open a raster in a `with` block, within which a damaged file raises an InputError."""
    file = existing_file(path)
    try:
        with rasterio.open(file) as raster:
            yield raster
    except rasterio.errors.RasterioIOError as error:
        raise damaged(file, error.__cause__ or error) from error
