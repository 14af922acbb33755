"""A study: its settings, and the readers of its layers, rasters and tables."""
