"""The raster solver: local-inertial flow on every pixel. `solver.RasterSolver` is the way in."""
