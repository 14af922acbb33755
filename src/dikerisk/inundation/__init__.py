"""Water on land: storage cells and the raster solver."""
