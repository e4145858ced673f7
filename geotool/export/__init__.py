"""GeoJSON, GeoPackage, QGIS styles, maps and the report."""
