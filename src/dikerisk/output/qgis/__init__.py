"""Styles and a project for QGIS, written as its own XML so that QGIS need not be installed."""
