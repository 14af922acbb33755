"""The GIS libraries are replaced by ones that fail, so that a fault in the guard can reach no address."""

import zipfile

import pyogrio
import pytest
import rasterio

from dikerisk.problems import Problems
from dikerisk.study.catalogue import LAYERS
from dikerisk.study.layers import read_layer
from dikerisk.study.rasters import raster_crs
from dikerisk.study.settings.base import LayerSource, RasterSource

ADDRESS = "https://data.invalid/a"


def virtual(part):
    return f'<VRTDataset><SourceFilename relativeToVRT="1">{part}</SourceFilename></VRTDataset>'


@pytest.fixture
def refusals(tmp_path, monkeypatch):
    for module, name in (
        (pyogrio, "list_layers"),
        (pyogrio, "read_info"),
        (pyogrio, "read_dataframe"),
        (rasterio, "open"),
    ):
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("it was opened"))

    def refusals(path):
        of_layer, of_raster = Problems(), Problems()
        read_layer(LayerSource(path=path), *LAYERS["rivers"], role="rivers", folder=tmp_path, problems=of_layer)
        raster_crs(RasterSource(path=path), folder=tmp_path, problems=of_raster)
        assert of_layer.errors == of_raster.errors
        return str(*of_layer.errors)

    return refusals


@pytest.mark.parametrize(
    "path", [ADDRESS, f"/vsicurl/{ADDRESS}", "/vsis3/bucket/a.tif", "PG:dbname=a", f"WFS:{ADDRESS}"]
)
def test_addresses_are_refused(refusals, path):
    assert "nothing is fetched from the network" in refusals(path)


@pytest.mark.parametrize(
    "text",
    [
        virtual(f"/vsicurl/{ADDRESS}"),
        virtual("inner.vrt"),
        f"<OGRVRTDataSource><SrcDataSource>{ADDRESS}</SrcDataSource></OGRVRTDataSource>",
        f"<GDAL_WMS><ServerUrl>{ADDRESS}</ServerUrl></GDAL_WMS>",
        f"<OGRWFSDataSource><URL>{ADDRESS}</URL></OGRWFSDataSource>",
        f'{{"type": "FeatureCollection", "crs": {{"type": "link", "properties": {{"href": "{ADDRESS}"}}}}}}',
    ],
)
def test_files_that_point_at_the_network_are_refused_whatever_their_name(tmp_path, refusals, text):
    (tmp_path / "inner.vrt").write_text(virtual(ADDRESS))
    (tmp_path / "a.tif").write_text(text)
    assert "nothing is fetched from the network" in refusals("a.tif")


def test_virtual_files_that_are_packed_circular_or_incomplete_are_refused(tmp_path, refusals):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.vrt", virtual(ADDRESS))
    (tmp_path / "circle.vrt").write_text(virtual("circle.vrt"))
    (tmp_path / "mosaic.vrt").write_text(virtual("tile.tif"))
    assert "Unpack" in refusals("a.zip")
    assert "without end" in refusals("circle.vrt")
    assert "'tile.tif' is missing" in refusals("mosaic.vrt")
