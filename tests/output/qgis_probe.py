"""Run by a Python that has QGIS: open GeoPackages and their projects, and print what QGIS made of them as JSON."""

import json
import os
import sys

os.environ["QT_QPA_PLATFORM"] = "offscreen"

from qgis import core
from qgis.PyQt.QtCore import QSize


def describe(layer):
    found = {"name": layer.name(), "valid": layer.isValid(), "source": layer.source(), "crs": layer.crs().authid()}
    if isinstance(layer, core.QgsRasterLayer):
        shader = layer.renderer().shader().rasterShaderFunction()
        shades = {str(value): shader.shade(value)[1:] for value in (0.0, 0.25, 2.5, 99.0)}
        return found | {"legend": [item.label for item in shader.colorRampItemList()], "shades": shades}
    found["aliases"] = {field.name(): field.alias() for field in layer.fields()}
    if layer.isSpatial():
        renderer, context = layer.renderer().clone(), core.QgsRenderContext()
        renderer.startRender(context, layer.fields())
        found["colours"] = []
        for feature in layer.getFeatures():
            context.expressionContext().setFeature(feature)
            found["colours"].append([symbol.color().name() for symbol in renderer.symbolsForFeature(feature, context)])
        renderer.stopRender(context)
        found["legend"] = [item.label() for item in renderer.legendSymbolItems()]
    return found


def labels_drawn(layers, extent):
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(2000, 1200))
    settings.setExtent(extent)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    results = job.takeLabelingResults()
    return [label.labelText for label in results.labelsWithinRect(extent)]


def probe(path):
    project = core.QgsProject.instance()
    opened = project.read(f"geopackage:{path}?projectName={os.path.basename(path).removesuffix('.gpkg')}")  # noqa: PTH119
    root, view = project.layerTreeRoot(), project.viewSettings().defaultViewExtent()
    shown = [layer for layer in root.checkedLayers() if layer.isSpatial()]
    tables = {node.layer().source().partition("layername=")[2].split("|")[0] for node in root.findLayers()} - {""}
    return {
        "opened": opened,
        "title": project.title(),
        "crs": project.crs().authid(),
        "view": [view.xMinimum(), view.yMinimum(), view.xMaximum(), view.yMaximum()],
        "groups": {group.name(): [describe(node.layer()) for node in group.findLayers()] for group in root.children()},
        "shown": [layer.name() for layer in shown],
        "labels": labels_drawn(shown, view),
        "alone": {name: describe(core.QgsVectorLayer(f"{path}|layername={name}", name, "ogr")) for name in tables},
    }


application = core.QgsApplication([], False)
application.initQgis()
print(json.dumps([probe(path) for path in sys.argv[1:]]), flush=True)
os._exit(0)  # QGIS can crash while the interpreter shuts down
