"""Everything that is written: GeoPackages, QGIS styles, rasters, web maps and reports."""
