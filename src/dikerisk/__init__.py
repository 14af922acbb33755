"""Flood risk of diked river systems, from plain GIS files."""
