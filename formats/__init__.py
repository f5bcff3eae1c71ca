"""Files to arrays and back. Coordinates become metres here, and map units again on the way out."""

from osgeo import gdal, ogr, osr

# GDAL's Python bindings have one error mode a process, which QGIS's own Processing sets likewise.
for _module in (gdal, ogr, osr):
    _module.UseExceptions()
