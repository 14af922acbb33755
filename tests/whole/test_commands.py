"""The commands, from a folder of files to the terminal and the files that they write."""

import errno
import html
import inspect
import io
import json
import sys
import tomllib
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import typer
from shapely import Point
from whole import studies as made
from whole.studies import command, saved

import dikerisk
from dikerisk import cli

NAMES = ["[bold]`${1+1}`{{7*7}}$\\x$", "=1+1\\\"'</script>"]


# What users' scripts rely on: for each command its GeoPackage, its other files, and the fields of its tables.
ESTIMATES = "probability probability_se ead ead_se"
PROMISED = {
    "check": ("check", "", {}),
    "run": (
        "risk",
        "summary.json map.html report.html probability.tif ead.tif depth_100.tif",
        {
            "summary": f"events {ESTIMATES}",
            **dict.fromkeys(("breaches", "sections", "zones"), f"id {ESTIMATES}"),
            "levels": "location return_period level discharge level_no_breach discharge_no_breach",
            "events": "weight peak_1 damage",
        },
    ),
    "flood": (
        "flood",
        "map.html depth_max.tif depth_final.tif",
        {
            "breaches": "id opened side width max_discharge volume",
            "zones": "id max_level final_level flooded_area damage fatalities",
            "gauges": "id max_level max_discharge final_discharge",
        },
    ),
    "compare": ("compare", "report.html", {"sections": f"id {ESTIMATES}"}),
    "prioritise": (
        "priority",
        "map.html report.html",
        {"sections": "id ead ead_se reduction rank_contribution rank_reduction", "sequence": "step section ead_after"},
    ),
    "fragility": (
        "fragility",
        "report.html",
        {
            "breaches": "id probability",
            "sections": "id probability scenario_probability",
            "curves": "breach mechanism level probability",
        },
    ),
    "standard": ("standard", "report.html", {"rings": "id optimal_raise optimal_probability"}),
}


@pytest.mark.parametrize("name", PROMISED)
def test_a_command_writes_what_it_promises_with_names_as_typed(tmp_path, name):
    (one, other), (kind, files, fields) = NAMES, PROMISED[name]
    layers = {"breaches": made.breaches(NAMES), "zones": made.zones([other, one], population=500)}
    layers |= {"gauges": made.layer([Point(3000, -200)], id=["gauge"]), "terrain": made.raster(tmp_path / "dem.tif")}
    tables = {"ratings": made.ratings(*NAMES, fall=0.2), "damage": made.damage(*NAMES)}
    tables["costs"] = pd.DataFrame({"section": NAMES, "raise": 1.0, "cost": 1e5})
    settings = {"simulation": {"events": 40, "return_periods": [100]}, "scenarios": made.scenario(one, name=other)}
    saved(tmp_path, name=one, description=other, **settings, **layers, **tables)
    options = {"flood": ["--scenario", other], "standard": ["--engine", "peak"]}.get(name, [])
    status, printed = command(name, tmp_path, *options)
    assert status == 0 and one in printed and other in printed
    for file in (f"{kind}.gpkg", *files.split()):
        assert (tmp_path / "results" / file).is_file() and file in printed
    for table, columns in fields.items():
        rows = gpd.read_file(tmp_path / "results" / f"{kind}.gpkg", layer=table)
        assert set(columns.split()) <= set(rows)
        assert table not in ("breaches", "sections", "zones", "rings") or set(rows["id"]) == set(NAMES)
    for page in (tmp_path / "results").glob("*.html"):
        source = page.read_text(encoding="utf-8")
        assert other not in source and (page.name == "map.html" or other in html.unescape(source))


@pytest.mark.parametrize("name", ["my polders", "new!", "a!b; c#d"])
def test_a_folder_may_have_any_name(tmp_path, name):
    folder = tmp_path / name
    folder.mkdir()
    made.zones(floor=11.0).to_file(tmp_path / "zones.gpkg")
    made.breaches().to_file(tmp_path / "breaches.shp")
    gpd.GeoDataFrame(made.damage("west", "east"), geometry=[None] * 4, crs=made.CRS).to_file(tmp_path / "damage.gpkg")
    made.raster(tmp_path / "terrain.tif")
    for path in tmp_path.glob("*.*"):
        path.rename(folder / path.name)
    saved(folder, zones="zones.gpkg", breaches="breaches.shp", damage="damage.gpkg", terrain="terrain.tif")
    status, printed = command("check", folder)
    assert status == 0, printed
    assert dikerisk.read_result(folder / "results").breaches["zone"].tolist() == ["west", "east"]
    draft = tomllib.loads(dikerisk.init(folder / "draft", layers=folder).read_text(encoding="utf-8"))
    assert {"rivers", "breaches", "zones"} <= set(draft["layers"]) and "terrain" in draft["rasters"]
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_results_in_the_study_s_own_folder_spare_its_inputs(tmp_path):
    made.zones(floor=11.0).to_file(tmp_path / "flood.gpkg")
    before = {path: path.read_bytes() for path in saved(tmp_path, zones="flood.gpkg").iterdir()}
    status, printed = command("flood", tmp_path, "--out", tmp_path)
    assert status == 2 and "would overwrite this input" in printed
    assert command("check", tmp_path, "--out", tmp_path)[0] == 0
    assert all(path.read_bytes() == content for path, content in before.items())


def test_check_spares_an_input_of_a_study_that_it_cannot_read(tmp_path):
    assert command("check", saved(tmp_path))[0] == 0
    earlier = (tmp_path / "results/check.gpkg").read_bytes()
    saved(tmp_path, zones={"path": "results/check.gpkg", "layer": "zones"}, simulaton={"events": 5})
    status, printed = command("check", tmp_path)
    assert status == 2 and "'simulation'?" in printed
    assert (tmp_path / "results/check.gpkg").read_bytes() == earlier


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(dikerisk, "compare", pytest.fail, raising=False)
    status, printed = command("compare", saved(tmp_path), "--out", tmp_path / "study.toml" / "results")
    assert status == 2 and "A file stands where" in printed
    monkeypatch.setattr(Path, "mkdir", denied)
    status, printed = command("compare", tmp_path)
    assert status == 1 and "Permission denied. Choose another folder" in printed


@pytest.mark.parametrize("name", ["run", "flood", "compare", "prioritise", "calibrate", "standard"])
def test_every_option_reaches_its_function(tmp_path, monkeypatch, name):
    options = [one for one in typer.main.get_command(cli.app).commands[name].params if one.name not in ("study", "out")]
    signature, passed = inspect.signature(getattr(dikerisk, name)), {}

    def analysis(*arguments, **keywords):
        passed.update(signature.bind(*arguments, **keywords).arguments)
        raise dikerisk.SimulationError("made up")

    monkeypatch.setattr(dikerisk, name, analysis)
    flags = [word for number, option in enumerate(options) for word in (option.opts[0], number)]
    assert command(name, saved(tmp_path), *flags) == (1, "Failed: made up\n")
    assert [float(str(passed[option.name])) for option in options] == list(range(len(options)))


def test_a_console_that_lacks_the_letters_of_a_name_gets_their_codes(tmp_path, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "argv", ["dikerisk", "check", str(saved(tmp_path, name="Süd 十勝"))])
    with pytest.raises(SystemExit, match="^0$"):
        cli.main()
    assert console.buffer.getvalue().decode("cp1252").startswith(r"Süd \u5341\u52dd")


def test_all_problems_come_together(tmp_path):
    saved(tmp_path, simulaton={"events": 5}, breaches=made.breaches(fail_sd=-1), damage=made.damage("west", "eastt"))
    status, printed = command("run", tmp_path)
    assert status == 2 and "Traceback" not in printed
    assert all(words in printed for words in ("'simulation'?", "fail_sd", "Did you mean 'east'?"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--events", "0"], "events"),
        (["run", "--engine", "peek"], "peak"),
        (["run", "--workers", "0"], "workers"),
        (["flood", "--scenario", "hihg"], "Did you mean 'high'?"),
        (["flood", "--event", "-1"], "from 0 up"),
        (["flood", "--event", str(10**20)], "event"),
        (["flood", "--solver", "raster"], "terrain"),
    ],
)
def test_a_bad_option_is_refused(tmp_path, arguments, words):
    status, printed = command(*arguments, saved(tmp_path))
    assert status == 2 and words in printed


@pytest.mark.parametrize("engine", made.ENGINES)
def test_a_study_that_never_floods_gives_a_zero_with_a_bound(tmp_path, engine):
    terrain = made.raster(tmp_path / "terrain.tif")
    saved(tmp_path, terrain=terrain, breaches=made.breaches(fail_level=60.0), zones=made.zones(population=100))
    status, printed = command("run", tmp_path, "--engine", engine)
    summary = json.loads((tmp_path / "results/summary.json").read_text(encoding="utf-8"))["summary"]
    assert status == 0 and "nan" not in printed.lower().split()
    assert summary["probability"] == summary["ead"] == summary["fatalities"] == 0
    assert 0 < summary["probability_bound"] < 0.2
    assert all((tmp_path / "results" / page).stat().st_size > 5000 for page in ("map.html", "report.html"))


def test_check_places_the_problems_of_a_refused_study(tmp_path):
    status, printed = command("check", saved(tmp_path, breaches=made.breaches(first=(6000, 0))))
    problems = gpd.read_file(tmp_path / "results/check.gpkg", layer="problems").query("severity == 'error'")
    assert status == 2 and "check.gpkg" in printed
    assert problems["feature"].tolist() == ["'A'"] and problems.geometry.x.item() == made.WEST + 6000


def test_check_on_an_unreadable_or_absent_study(tmp_path):
    (tmp_path / "study.toml").write_text("[layers\n", encoding="utf-8")
    assert command("check", tmp_path)[0] == 2
    assert len(gpd.read_file(tmp_path / "results/check.gpkg", layer="problems")) == 1
    assert command("check", tmp_path / "absent" / "study.toml")[0] == 2 and not (tmp_path / "absent").exists()


def test_check_finds_a_scenario_that_cannot_run():
    late = made.scenario(breaches=[{"id": "A", "time": 50}])
    assert "opens at 50 h" in dikerisk.check(made.study(scenarios=late)).problems["text"][0]


def test_init_copies_an_example_once(tmp_path):
    assert command("init", tmp_path / "new")[0] == 0
    assert dikerisk.read_study(tmp_path / "new").loads
    status, printed = command("init", tmp_path / "new")
    assert status == 2 and "already holds" in printed
    status, printed = command("init", tmp_path / "other", "--example", "ijsel")
    assert status == 2 and "Did you mean 'ijssel'?" in printed and not (tmp_path / "other").exists()


@pytest.mark.parametrize("form", ["folder", "from", "geopackage"])
def test_a_drafted_study_runs_once_its_inflow_is_filled_in(tmp_path, form):
    own, given = saved(tmp_path / "own"), made.inputs()
    (own / "study.toml").unlink()
    if form == "geopackage":
        for role in ("rivers", "breaches", "zones", "ratings", "damage"):
            pyogrio.write_dataframe(given[role], own / "all.gpkg", layer=role)
    arguments = {"folder": [own], "from": [tmp_path / "new", "--from", own], "geopackage": [own / "all.gpkg"]}[form]
    assert command("init", *arguments)[0] == 0
    draft = (tmp_path / "new" if form == "from" else own) / "study.toml"
    status, printed = command("check", draft)
    assert status == 2 and "[[inflows]]" in printed
    with draft.open("a", encoding="utf-8") as file:
        file.write(
            '[[inflows]]\nriver = "main"\npeak = { distribution = "gumbel", location = 6000, scale = 1000 }\n'
            'wave = "../own/wave.csv"\n[breaching]\ngrowth = "instant"\nmax_width = 50\nlead_time = 2\n'
            "[simulation]\nevents = 200\nreturn_periods = [100]\n"
        )
    assert made.ead(made.run(draft)) == pytest.approx(made.ead(made.run(made.study())), rel=1e-9)
