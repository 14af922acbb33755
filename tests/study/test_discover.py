import tomllib

import geopandas
import pandas as pd
import pyogrio
import pytest
import shapely

from dikerisk.problems import InputError, Problems
from dikerisk.study.catalogue import LAYERS
from dikerisk.study.discover import describe_study
from dikerisk.study.layers import read_layer
from dikerisk.study.settings import Settings

POINT = shapely.Point(200_000, 450_000)
LINE = shapely.LineString([(200_000, 450_000), (201_000, 450_000)])
AREA = POINT.buffer(100)


def save(path, shape, layer=None, **columns):
    path.parent.mkdir(exist_ok=True)
    geopandas.GeoDataFrame(columns, geometry=[shape] * 2, crs=28992).to_file(path, layer=layer)


def draft(source, destination):
    text = describe_study(source, destination)
    return Settings(**tomllib.loads(text)), text


def test_a_dutch_folder_gives_a_study_whose_layers_can_be_read(tmp_path):
    gis, folder = tmp_path / "gis", tmp_path / "study"
    folder.mkdir()
    save(gis / "Rivieren.shp", LINE, NAAM=["Waal", "Lek"], verdeling=[0.6, 0.4])
    save(gis / "dijkdoorbraken.geojson", POINT, naam=["x", "x"], code=["a", "b"], MU=[5, 6], SIGMA=[0.1, 0.2])
    save(gis / "keringen" / "primaire_keringen.shp", LINE, traject_id=["43-1", "43-2"], kruin=[7, 8])
    save(gis / "dijkringen.shp", AREA, id=[1, 2])
    (gis / "AHN4_5m.tif").write_bytes(b"II*\0")
    (gis / "inwoners.tif").write_bytes(b"II*\0")
    (gis / "tabel.csv").write_text("Een titel\nlocatie;afvoer (m3/s);waterstand\na;100;5,5\n", encoding="utf-16")
    settings, text = draft(gis, folder)
    layers = {
        role: read_layer(source, *LAYERS[role], role=role, folder=folder, problems=Problems())
        for role, source in settings.layers
        if source
    }
    assert layers["rivers"]["split"].tolist() == [0.6, 0.4] and layers["dikes"]["crest"].tolist() == [7, 8]
    assert layers["breaches"][["id", "fail_level", "fail_sd"]].values.tolist() == [["a", 5, 0.1], ["b", 6, 0.2]]
    assert settings.layers.zones.path == "../gis/dijkringen.shp"
    assert (settings.rasters.terrain.path, settings.rasters.population.path) == (
        "../gis/AHN4_5m.tif",
        "../gis/inwoners.tif",
    )
    assert settings.tables.ratings.fields == {
        "location": "locatie",
        "discharge": "afvoer (m3/s)",
        "level": "waterstand",
    }
    assert '# damage = "damage.csv"  # MISSING' in text and "# [[inflows]]" in text and "# rivers =" not in text


def test_a_german_geopackage_is_recognised_by_names_columns_and_geometry(tmp_path):
    package = tmp_path / "Elbe.gpkg"
    save(package, LINE, "Gewässer", Bezeichnung=["a", "b"])
    save(package, LINE, "layer 2", Kennung=["a", "b"], Kronenhöhe=[1, 2])
    save(package, AREA, "layer 3", other=["a", "b"])
    save(package, POINT, "Pegel", id=["a", "a"])
    pyogrio.write_dataframe(pd.DataFrame({"Pegel": ["a"], "Q": [1], "Wasserstand": [2]}), package, layer="WQ")
    settings, text = draft(package, tmp_path)
    found = {role: source.layer for role, source in settings.layers if source}
    assert found == {"rivers": "Gewässer", "dikes": "layer 2", "zones": "layer 3", "gauges": "Pegel"}
    assert (
        settings.layers.dikes.fields == {"id": "Kennung", "crest": "Kronenhöhe"}
        and settings.tables.ratings.layer == "WQ"
    )
    assert "Guessed from its columns" in text and "Columns: other" in text and "blanks or repeats" in text


def test_odd_names_stay_text_and_the_rest_is_listed(tmp_path):
    name = 'river "a"\\\nformat = 2'
    save(tmp_path / "all.gpkg", LINE, name, id=["a", "b"])
    save(tmp_path / "all.gpkg", LINE, f"old {name}", id=["a", "b"])
    (tmp_path / "broken.shp").write_text("?")
    pd.DataFrame({"zone": ["a"], "level": [1], "damage": [2]}).to_excel(
        tmp_path / "book.xlsx", sheet_name="S", index=False
    )
    settings, text = draft(tmp_path, tmp_path)
    assert (
        settings.layers.rivers.layer == name and settings.layers.dikes is None and settings.tables.damage.sheet == "S"
    )
    assert "broken.shp: empty or not readable" in text and "layer old river" in text


def test_a_folder_without_data_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no layer"):
        describe_study(tmp_path, tmp_path)
