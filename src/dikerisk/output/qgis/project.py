"""The QGIS project that is stored inside a result's GeoPackage. Its paths are relative, so the folder can move."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import Element

import geopandas as gpd
import numpy as np
from pyproj import CRS

from dikerisk.analysis.findings import Findings
from dikerisk.output import palette
from dikerisk.output.geotiff import FRAMES, RasterFile, data_bounds
from dikerisk.output.lookup import depths_by_period, meaning
from dikerisk.output.qgis import styles, symbols
from dikerisk.output.qgis.looks import Look, shapes_of
from dikerisk.output.qgis.symbols import node

GROUPS = {"point": "Locations", "line": "Dikes and rivers", "raster": "Flood maps", "polygon": "Areas", "": "Tables"}
_GEOMETRY = {"point": ("Point", "Point"), "line": ("Line", "LineString"), "polygon": ("Polygon", "Polygon")}
_GROUND = ("zones", "rings")
BACKDROP_PERIOD = 1000
MARGIN = 0.05


@dataclass(frozen=True)
class _Layer:
    group: str
    title: str
    source: str
    provider: str
    shown: bool
    parts: list[Element]
    attributes: dict[str, Any]


def project_archive(findings: Findings, looks: Sequence[Look], rasters: Sequence[RasterFile]) -> bytes:
    """The project as a .qgz."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        text = symbols.document(_project(findings, _layers(findings, looks, rasters)))
        zipped.writestr(zipfile.ZipInfo(f"{findings.kind}.qgs"), text, zipfile.ZIP_DEFLATED)
    return archive.getvalue()


def _layers(findings: Findings, looks: Sequence[Look], rasters: Sequence[RasterFile]) -> list[_Layer]:
    """From the top down. One raster, or else one set of coloured areas, is switched on."""
    backdrop = _backdrop(findings)
    ground = next((look for name in _GROUND for look in looks if (look.table, look.shape) == (name, "polygon")), None)
    layers, covered = [], backdrop is not None
    if ground:
        edge = symbols.fill(palette.LAND, opacity=0, width=0.25)
        outline = Look(ground.table, title="Borders and names", shape="polygon")
        layers.append(replace(_vector(findings, outline, edge), group="raster" if rasters else "polygon"))
    for look in sorted(looks, key=lambda look: look.table == "rivers"):
        if look.shape == "polygon" and look.table in _GROUND and not look.field:
            continue
        if look.shape == "polygon":
            shown = look.shown and not covered and not (look.table in _GROUND and len(findings.tables[look.table]) < 2)
            look = replace(look, shown=shown, label="" if look.table in _GROUND else look.label)
            covered |= look.shown
        layers.append(_vector(findings, look))
    layers += [_raster(findings, raster, shown=raster.name == backdrop) for raster in rasters]
    if ground:
        layers.append(_vector(findings, Look(ground.table, title="Protected land", label="", shape="polygon")))
    return layers


def _backdrop(findings: Findings) -> str | None:
    """Of the rasters that show any water: a flood's depth, the depth nearest a rare period, or the probability."""
    depths = depths_by_period(findings)
    nearest = [depths[years] for years in sorted(depths, key=lambda years: abs(np.log(years / BACKDROP_PERIOD)))]
    wanted = (name for name in ("depth_max", *nearest, "probability") if name in findings.rasters)
    return next((name for name in wanted if (findings.rasters[name] > 0).any()), None)


def _vector(findings: Findings, look: Look, symbol: Element | None = None) -> _Layer:
    source = f"./{findings.kind}.gpkg|layername={look.table}"
    if len(shapes_of(findings.tables[look.table], look.table)) > 1:
        source += f"|geometrytype={_GEOMETRY[look.shape][1]}"
    parts = styles.style_parts(findings, look, symbol)
    geometry = _GEOMETRY[look.shape][0] if look.shape else "No geometry"
    attributes = {"type": "vector", "geometry": geometry, "labelsEnabled": int(styles.has_labels(parts)), "readOnly": 1}
    return _Layer(look.shape, look.title, source, "ogr", look.shown, parts, attributes)


def _raster(findings: Findings, raster: RasterFile, *, shown: bool) -> _Layer:
    of = meaning(findings, "raster", raster.name)
    band = len(raster.bands) // 2
    title = f"{of.alias} (a band for each time)" if raster.name == FRAMES else of.alias
    opacity = 0.65 if "sections" in findings.tables else 0.9  # coloured dikes must stand out from it
    pipe = styles.raster_pipe(findings.rasters[raster.bands[band]], of, band + 1, opacity)
    return _Layer("raster", title, f"./{raster.file}", "gdal", shown, [pipe], {"type": "raster"})


def _project(findings: Findings, layers: Sequence[_Layer]) -> Element:
    crs = _spatial_reference(findings)
    groups: list[Element] = []
    definitions: list[Element] = []
    for group, title in GROUPS.items():
        entries = []
        for layer in (layer for layer in layers if layer.group == group):
            key = f"dikerisk_{findings.kind}_layer_{len(definitions)}"
            place = {"id": key, "name": layer.title, "source": layer.source, "providerKey": layer.provider}
            entries.append(node("layer-tree-layer", **place, **_state(layer.shown, layer.shown)))
            texts = {"id": key, "datasource": layer.source, "layername": layer.title, "provider": layer.provider}
            head = [node(tag, text=text) for tag, text in texts.items()]
            definitions.append(node("maplayer", *head, node("srs", *crs), *layer.parts, **layer.attributes))
        if entries:
            groups.append(node("layer-tree-group", *entries, name=title, **_state(True, bool(group))))
    title = f"{findings.facts.get('name') or 'study'}: {findings.kind}"
    properties = node(
        "properties",
        node("Paths", node("Absolute", text="false", type="bool")),
        node("SpatialRefSys", node("ProjectionsEnabled", text=1, type="int")),
        node("Measurement", node("DistanceUnits", text="meters", type="QString")),
    )
    return node(
        "qgis",
        node("title", text=title),
        node("projectCrs", *crs),
        node("layer-tree-group", *groups),
        *_view(findings, crs),
        node("projectlayers", *definitions),
        properties,
        node("projectMetadata", node("title", text=title), node("abstract", text=findings.facts.get("description"))),
        projectname=title,
        version=symbols.QGIS_VERSION,
    )


def _state(shown: bool, expanded: bool) -> dict[str, Any]:
    return {"checked": "Qt::Checked" if shown else "Qt::Unchecked", "expanded": int(expanded)}


def _spatial_reference(findings: Findings) -> list[Element]:
    given = [getattr(holder, "crs", None) for holder in (*_spatial(findings), findings.grid)]
    crs = next((CRS.from_user_input(one) for one in given if one is not None), None)
    if crs is None:
        return []
    authority = ":".join(crs.to_authority(min_confidence=100) or ())
    texts = {"wkt": crs.to_wkt(), "authid": authority, "description": crs.name}
    return [node("spatialrefsys", *(node(tag, text=text) for tag, text in texts.items()))]


def _spatial(findings: Findings) -> list[gpd.GeoDataFrame]:
    return [table for table in findings.tables.values() if isinstance(table, gpd.GeoDataFrame)]


def _view(findings: Findings, crs: list[Element]) -> list[Element]:
    boxes = [table.total_bounds for table in _spatial(findings) if table.geometry.notna().any()]
    if findings.grid and findings.rasters:
        boxes.append(data_bounds(next(iter(findings.rasters.values())), findings.grid) or findings.grid.bounds)
    corners = np.array([box for box in boxes if np.isfinite(box).all()]).reshape(-1, 2)
    if not corners.size:
        return []
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = MARGIN * (high - low).max() or 500.0
    sides = dict(zip(("xmin", "ymin", "xmax", "ymax"), (*(low - margin), *(high + margin)), strict=True))
    extent = node("extent", *(node(side, text=value) for side, value in sides.items()))
    canvas = node("mapcanvas", node("units", text="meters"), extent, node("destinationsrs", *crs), name="theMapCanvas")
    return [canvas, node("ProjectViewSettings", node("DefaultViewExtent", *crs, **sides))]
