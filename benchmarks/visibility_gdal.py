"""GDAL's viewshed called in-process, for `benchmarks.visibility`. Runs on Debian's Python."""

import json
import sys
import time

from osgeo import gdal

path, sites = sys.argv[1], json.loads(sys.argv[2])
started = time.perf_counter()
surface = gdal.GetDriverByName("MEM").CreateCopy("", gdal.Open(path))
for x, y in sites:
    band = surface.GetRasterBand(1)
    gdal.ViewshedGenerate(band, "MEM", "", [], x, y, 4, 1.5, 1, 0, 0, 0, 0, gdal.GVM_Edge, 100)
print(json.dumps({"seconds": time.perf_counter() - started, "version": gdal.__version__}))
