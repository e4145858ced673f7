"""A dialog's values as a study needs them: numbers, texts, and each layer as a file."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProviderRegistry,
    QgsRasterFileWriter,
    QgsRasterPipe,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from .command import Cancelled

OSM_SUFFIXES = {".osm", ".pbf"}


class Form:
    """Each method gives None for a parameter that was left empty."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        values: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        folder: Path,
    ) -> None:
        self._algorithm, self._values, self._context = algorithm, values, context
        self.feedback = feedback
        self.layer_names: list[str] = []  # Of those read so far. Their copies have other names.
        # An earlier study in this folder may have been edited, and needs its own copies of layers.
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        pairs = ((folder / f"study{end}.toml", folder / f"inputs{end}") for end in endings)
        self.study, self._copies = next(pair for pair in pairs if not any(map(Path.exists, pair)))

    def text(self, name: str) -> str | None:
        return self._algorithm.parameterAsString(self._values, name, self._context) or None

    def number(self, name: str) -> float | None:
        if self.text(name) in (None, "NULL"):
            return None
        return float(self._algorithm.parameterAsDouble(self._values, name, self._context))

    def choice(self, name: str) -> int:
        return int(self._algorithm.parameterAsEnum(self._values, name, self._context))

    def is_ticked(self, name: str) -> bool:
        return bool(self._algorithm.parameterAsBoolean(self._values, name, self._context))

    def file(self, name: str) -> str | None:
        path = self._algorithm.parameterAsFile(self._values, name, self._context)
        return Path(path).absolute().as_posix() if path else None

    def label(self, name: str) -> str:
        """Give a parameter's label, in quotes."""
        return f"'{self._algorithm.parameterDefinition(name).description()}'"

    def vector(self, name: str, **options: Any) -> dict[str, Any] | None:
        """Copy the features that QGIS shows, with its selection, filter, joins and unsaved edits.

        A whole OpenStreetMap file is not copied, since geotool reads more of it than QGIS does.
        """
        if not self._values.get(name) and not isinstance(self._values.get(name), QgsMapLayer):
            return None
        if extract := self._whole_extract(name):
            return {"path": extract.as_posix(), **options}
        source = self._algorithm.parameterAsSource(self._values, name, self._context)
        if source is None:
            raise QgsProcessingException(self._algorithm.invalidSourceError(self._values, name))
        title = f"{self.label(name)}: the layer '{source.sourceName()}'"
        is_table = source.wkbType() == QgsWkbTypes.Type.NoGeometry  # It may hold coordinates.
        if not is_table and not source.sourceCrs().isValid():
            raise QgsProcessingException(f"{title} has no CRS. Set one in its properties.")
        if name == "ROADS" and "other_tags" in source.fields().names():
            self.feedback.pushWarning(
                f"{title} keeps its one-way rules, speed limits and bridges in other_tags, where "
                "they are not read. Choose the OpenStreetMap file whole, with no filter."
            )
        self.layer_names.append(source.sourceName())
        path = self._copy_path(name, ".csv" if is_table else ".gpkg")
        if not (count := self._write_features(source, path)):
            raise QgsProcessingException(
                f"{title} gives no features. Check its selection or filter."
            )
        self.feedback.pushInfo(f"{title} gives {count:,} feature{'s' * (count > 1)}.")
        return {"path": f"{self._copies.name}/{path.name}", **options}

    def raster(self, name: str, **options: Any) -> dict[str, Any] | None:
        """Name a raster's file, or a copy if the project gives it another CRS or no-data value."""
        layer = self._algorithm.parameterAsRasterLayer(self._values, name, self._context)
        if layer is None:
            return None
        provider, file = layer.dataProvider(), Path(layer.source())
        title = f"{self.label(name)}: the layer '{layer.name()}'"
        if layer.providerType() != "gdal":
            raise QgsProcessingException(f"{title} is no raster file. Export it as a GeoTIFF.")
        self.layer_names.append(layer.name())
        if file.is_file() and layer.crs() == provider.crs() and not provider.userNoDataValues(1):
            return {"path": file.absolute().as_posix(), **options}
        path, pipe = self._copy_path(name, ".tif"), QgsRasterPipe()
        pipe.set(provider.clone())
        grid = layer.width(), layer.height(), layer.extent(), layer.crs()
        error = QgsRasterFileWriter(str(path)).writeRaster(
            pipe, *grid, self._context.transformContext()
        )
        if error != QgsRasterFileWriter.WriterError.NoError:
            raise QgsProcessingException(f"{title} cannot be copied. Export it as a GeoTIFF.")
        return {"path": f"{self._copies.name}/{path.name}", **options}

    def _whole_extract(self, name: str) -> Path | None:
        value = self._values[name]
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            has_filter = getattr(value, "filterExpression", "")  # From QGIS 3.32.
            if value.selectedFeaturesOnly or value.featureLimit != -1 or has_filter:
                return None
            value = value.source
        layer = self._algorithm.parameterAsVectorLayer({name: value}, name, self._context)
        if layer is None or layer.providerType() != "ogr" or layer.subsetString():
            return None
        path = Path(QgsProviderRegistry.instance().decodeUri("ogr", layer.source())["path"])
        return path.absolute() if path.suffix.lower() in OSM_SUFFIXES else None

    def _copy_path(self, name: str, suffix: str) -> Path:
        self._copies.mkdir(exist_ok=True)
        return self._copies / f"{name.lower()}{suffix}"

    def _write_features(self, source: QgsProcessingFeatureSource, path: Path) -> int:
        options, fields = QgsVectorFileWriter.SaveVectorOptions(), source.fields()
        options.driverName, options.fileEncoding = path.suffix[1:].upper(), "UTF-8"
        if options.driverName == "GPKG":
            key = "fid" if _fid_is_free_or_unique(source) else "geotool_row"
            options.layerOptions = [f"FID={key}", "GEOMETRY_NAME=geotool_shape"]
        transforms = self._context.transformContext()
        writer = QgsVectorFileWriter.create(
            str(path), fields, source.wkbType(), source.sourceCrs(), transforms, options
        )
        # geotool repairs invalid shapes, and says so.
        unchecked, count = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks, 0
        try:
            for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
                if self.feedback.isCanceled():
                    raise Cancelled
                is_open = writer.hasError() == QgsVectorFileWriter.WriterError.NoError
                if not (is_open and writer.addFeature(feature)):
                    raise QgsProcessingException(f"Cannot write {path}: {writer.errorMessage()}")
                count += 1
        finally:
            del writer  # This closes the file.
        return count


def _fid_is_free_or_unique(source: QgsProcessingFeatureSource) -> bool:
    """A GeoPackage takes a field "fid" for its key, but after a merge the values repeat."""
    fields = source.fields()
    if (position := fields.lookupField("fid")) < 0:
        return True
    numbers = [value for value in source.uniqueValues(position) if isinstance(value, int)]
    return bool(len(numbers) == source.featureCount())
