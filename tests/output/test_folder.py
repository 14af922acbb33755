"""Writing a result, reading it back, and what happens when writing goes wrong."""

import errno
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from geopandas.testing import assert_geodataframe_equal
from output import sample_findings as samples
from whole import studies as made

from dikerisk.analysis.findings import Findings
from dikerisk.output import folder, swap
from dikerisk.output.folder import write_findings
from dikerisk.output.saved import read_findings
from dikerisk.problems import InputError


@pytest.fixture
def no_pages(monkeypatch):
    """The pages are slow to draw, and to the swap they are files like any other."""
    monkeypatch.setattr(folder, "report_html", lambda findings: None)
    monkeypatch.setattr(folder, "_map_html", lambda findings: None)


def small(value=1.0, kind="risk", rasters=("probability", "depth_10")):
    maps = {name: np.full(samples.GRID.shape, value) for name in rasters}
    return Findings(kind, {"name": "small"}, {"summary": pd.DataFrame({"ead": [value]})}, maps, samples.GRID)


def contents(path):
    return {one.name: one.is_file() and one.read_bytes() for one in path.iterdir()}


def assert_same(found, written):
    assert (found.kind, list(found.tables)) == (written.kind, list(written.tables))
    assert found.grid == written.grid
    assert found.facts.items() >= written.facts.items()
    for name, table in written.tables.items():
        same = assert_geodataframe_equal if isinstance(table, gpd.GeoDataFrame) else pd.testing.assert_frame_equal
        same(found.tables[name], table)
    assert found.rasters.keys() == written.rasters.keys()
    for name, values in written.rasters.items():
        np.testing.assert_array_equal(found.rasters[name], values, strict=True)


def test_all_kinds_share_a_folder_and_read_back_whole(tmp_path):
    results = [samples.awkward(make) for make in samples.KINDS]
    written = [[path.name for path in write_findings(findings, tmp_path)] for findings in results]
    assert written[1] == [
        *("flood.gpkg", "depth_max.tif", "depth_final.tif", "arrival.tif", "depth_frames.tif"),
        *("summary.json", "map.html", "report.html"),
    ]
    assert written[3] == ["check.gpkg"]
    assert set(contents(tmp_path)) == {name for names in written for name in names}
    for findings in results:
        assert_same(read_findings(tmp_path, findings.kind), findings)
    assert read_findings(tmp_path).kind == "priority"
    assert read_findings(tmp_path / "flood.gpkg").kind == "flood"


def test_the_files_are_what_other_programs_expect(tmp_path):
    findings = small()
    findings.facts |= {"bound": np.float64("nan"), "seed": np.int64(2**62), "far": [float("inf")], "at": Path("a")}
    findings.rasters["probability"][0, 0] = np.nan
    write_findings(findings, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_bytes(), parse_constant=pytest.fail)
    assert summary == {"format": 1, "kind": "risk", "name": "small", "summary": {"ead": 1.0}} | {
        **{"bound": None, "seed": 2**62, "far": [None], "at": "a"}
    }
    with closing(sqlite3.connect(tmp_path / "risk.gpkg")) as database:
        assert database.execute("pragma user_version").fetchone() == (10200,)
    with rasterio.open(tmp_path / "probability.tif") as tiff:
        assert (tiff.compression.name, tiff.crs.to_epsg(), tiff.transform) == ("deflate", 28992, samples.GRID.transform)
        assert tiff.read(1, masked=True).mask.sum() == 1


def test_unusual_tables_read_back(tmp_path, no_pages):
    odd = {
        "fid": ["7", "7", "007"],
        "geom": [1, 2, 3],
        "flag": [True, False, True],
        "rank": pd.array([1, None, 3], dtype="Int64"),
        "nothing": [None] * 3,
        "unknown": np.nan,
        "far": [np.inf, -np.inf, 5e-324],
        "sort": pd.Categorical(["a", "b", "a"]),
        "blank": ["", None, "nan"],
    }
    tables = {
        "odd": pd.DataFrame(odd),
        "placeless": gpd.GeoDataFrame(odd, geometry=[None] * 3, crs=samples.RD),
        "empty": samples.risk().tables["sections"].iloc[:0],
        "no_columns": pd.DataFrame(),
        "no_crs": gpd.GeoDataFrame({"id": ["a"]}, geometry=[shapely.Point(1, 2)]),
    }
    findings = Findings("novel", {}, tables)
    write_findings(findings, tmp_path)
    assert_same(read_findings(tmp_path), findings)


@pytest.mark.parametrize("name", ["Süd 十勝", "50% #1; [a]", "now!", "a.zip", "it's"])
def test_any_folder_name_will_do(tmp_path, no_pages, name):
    write_findings(small(), tmp_path / name / "results")
    assert_same(read_findings(tmp_path / name / "results"), small())


def test_a_named_index_is_kept_as_a_field(tmp_path, no_pages):
    write_findings(Findings("novel", {}, {"rings": pd.DataFrame({"ead": [2.0]}, pd.Index(["A"], name="id"))}), tmp_path)
    assert read_findings(tmp_path).tables["rings"].to_dict("records") == [{"id": "A", "ead": 2.0}]


@pytest.mark.usefixtures("no_pages")
class TestSharing:
    def test_only_stale_rasters_of_the_same_kind_go(self, tmp_path):
        write_findings(small(rasters=("probability", "depth_10", "depth_20")), tmp_path)
        write_findings(small(kind="flood", rasters=("depth_max",)), tmp_path)
        shutil.copy(tmp_path / "depth_10.tif", tmp_path / "depth_30.tif")
        for name in ("notes.txt", "depth_40.tif", "depth_10.tif.aux.xml", "probability.tif.ovr"):
            (tmp_path / name).write_text("x")
        write_findings(small(2.0, rasters=("probability",)), tmp_path, protected=[tmp_path / "depth_20.tif"])
        assert set(contents(tmp_path)) == {
            *("risk.gpkg", "probability.tif", "summary.json", "flood.gpkg", "depth_max.tif"),
            *("depth_20.tif", "depth_30.tif", "depth_40.tif", "notes.txt"),
        }

    def test_a_raster_name_of_another_kind_is_not_taken(self, tmp_path):
        first, second = small(1.0), small(2.0, kind="compare")
        write_findings(first, tmp_path)
        assert tmp_path / "compare_probability.tif" in write_findings(second, tmp_path)
        assert_same(read_findings(tmp_path, "risk"), first)
        assert_same(read_findings(tmp_path, "compare"), second)

    def test_an_input_is_never_overwritten_by_any_of_its_names(self, tmp_path):
        (tmp_path / "sub").mkdir()
        (tmp_path / "probability.tif").write_text("input")
        before = contents(tmp_path)
        with pytest.raises(InputError, match=r"probability\.tif.*overwrite this input.*--out"):
            write_findings(small(), tmp_path, protected=[tmp_path / "gone", tmp_path / "sub/../probability.tif"])
        assert contents(tmp_path) == before

    def test_data_that_is_no_result_is_not_overwritten_but_a_damaged_result_is(self, tmp_path):
        samples.risk().tables["zones"].to_file(tmp_path / "risk.gpkg")
        made.raster(tmp_path / "depth_10.tif")
        before = contents(tmp_path)
        with pytest.raises(InputError, match=r"(?s)risk\.gpkg.*not an earlier result.*depth_10\.tif.*not an earlier"):
            write_findings(small(), tmp_path)
        assert contents(tmp_path) == before
        (tmp_path / "risk.gpkg").write_bytes(b"")
        (tmp_path / "depth_10.tif").write_bytes(b"cut")
        write_findings(small(), tmp_path)
        assert_same(read_findings(tmp_path), small())

    def test_a_file_is_no_folder(self, tmp_path):
        (tmp_path / "study.toml").touch()
        with pytest.raises(InputError, match="A file stands where"):
            write_findings(small(), tmp_path / "study.toml")

    def test_threads_leave_one_whole_result(self, tmp_path):
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda value: write_findings(small(value), tmp_path), (1.0, 2.0, 3.0)))
        found = read_findings(tmp_path)
        assert_same(found, small(found.tables["summary"]["ead"][0]))


@pytest.mark.usefixtures("no_pages")
class TestFailure:
    NEW = small(2.0, rasters=("probability", "depth_100"))

    @pytest.fixture
    def before(self, tmp_path, no_pages):
        write_findings(small(), tmp_path)
        return contents(tmp_path)

    def test_a_full_disk(self, tmp_path, before, monkeypatch):
        def full(*_):
            raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(Path, "write_bytes", full)
        with pytest.raises(OSError, match="No space left.*unchanged"):
            write_findings(self.NEW, tmp_path)
        assert contents(tmp_path) == before

    @pytest.mark.parametrize("room", [20_000, 90_000, 200_000, 420_000])
    def test_a_geopackage_that_outgrows_the_disk(self, tmp_path, before, room):
        resource = pytest.importorskip("resource")
        large = replace(self.NEW, tables={"events": pd.DataFrame({"weight": np.linspace(0, 1, 30_000)})})
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(OSError, match="could not be written"):
                write_findings(large, tmp_path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert contents(tmp_path) == before

    @pytest.mark.parametrize("links", [True, False])
    @pytest.mark.parametrize("locked", ["risk.gpkg", "depth_10.tif", "summary.json"])
    def test_a_file_that_windows_has_locked(self, tmp_path, before, monkeypatch, locked, links):
        def move(source, target):
            if tmp_path / locked in (source, target):
                raise PermissionError(errno.EACCES, "in use by another process", locked)
            os.replace(source, target)  # noqa: PTH105

        def no_link(*_):
            raise OSError(errno.EPERM, "no hard links on this drive")

        monkeypatch.setattr(Path, "replace", move)
        if not links:
            monkeypatch.setattr(os, "link", no_link)
        with pytest.raises(PermissionError, match="Close its files in QGIS"):
            write_findings(self.NEW, tmp_path)
        assert contents(tmp_path) == before

    @pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot replace an open file")
    def test_the_journal_of_an_open_geopackage_does_not_reach_the_new_one(self, tmp_path, before):
        with closing(sqlite3.connect(tmp_path / "risk.gpkg")) as viewer:
            viewer.executescript("pragma journal_mode = wal; update summary set ead = 99")
            assert (tmp_path / "risk.gpkg-wal").stat().st_size
            write_findings(self.NEW, tmp_path)
            assert_same(read_findings(tmp_path), self.NEW)
        assert_same(read_findings(tmp_path), self.NEW)

    @pytest.mark.parametrize("moves", range(1, 6))
    def test_a_kill_at_any_move_is_undone_by_the_next_read(self, tmp_path, before, moves):
        script = f"""if True:
            import os, pathlib
            from dikerisk.output import swap
            move, done = pathlib.Path.replace, []
            def move_and_die(source, target):
                done.append(move(source, target))
                if len(done) == {moves}:
                    os._exit(9)
            pathlib.Path.replace = move_and_die
            names = ["risk.gpkg", "probability.tif", "depth_100.tif"]
            with swap.staged(pathlib.Path.cwd()) as stage:
                for name in names:
                    (stage.new / name).write_text("new")
                stage.swap(names, ["depth_10.tif"])
        """
        assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
        assert contents(tmp_path) != before
        assert_same(read_findings(tmp_path), small())
        assert contents(tmp_path) == before

    def test_a_page_that_cannot_be_drawn_does_not_cost_the_numbers(self, tmp_path, before, monkeypatch):
        (tmp_path / "report.html").write_text("the old figures")
        monkeypatch.setattr(folder, "report_html", lambda findings: 1 / 0)
        with pytest.raises(RuntimeError, match=r"report\.html could not be drawn: division"):
            write_findings(self.NEW, tmp_path)
        assert_same(read_findings(tmp_path), self.NEW)
        assert "could not be drawn" in (tmp_path / "report.html").read_text()

    def test_a_writer_at_work_is_left_alone(self, tmp_path):
        with swap.staged(tmp_path) as stage:
            swap.recover(tmp_path)
            assert stage.new.is_dir()


@pytest.mark.usefixtures("no_pages")
class TestRefusals:
    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ("update dikerisk_result set value = '2' where key = 'format'", "format 2.*Upgrade dikerisk"),
            ("drop table dikerisk_result", "not a result of dikerisk"),
            ("alter table summary rename column ead to mine", "'summary' was changed"),
        ],
    )
    def test_a_changed_geopackage(self, tmp_path, change, message):
        write_findings(small(), tmp_path)
        with closing(sqlite3.connect(tmp_path / "risk.gpkg")) as database:
            database.executescript(change)
        with pytest.raises(InputError, match=message):
            read_findings(tmp_path / "risk.gpkg")

    def test_a_raster_from_another_run(self, tmp_path):
        write_findings(small(1.0), tmp_path / "a")
        write_findings(small(2.0), tmp_path / "b")
        shutil.copy(tmp_path / "b/depth_10.tif", tmp_path / "a")
        with pytest.raises(InputError, match=r"depth_10\.tif.*from another run"):
            read_findings(tmp_path / "a")

    def test_no_result_or_no_telling_which(self, tmp_path):
        with pytest.raises(InputError, match="holds no results"):
            read_findings(tmp_path)
        with pytest.raises(InputError, match="no such file"):
            read_findings(tmp_path / "risk.gpkg")
        for kind in ("risk", "flood"):
            write_findings(replace(small(), kind=kind), tmp_path)
        with pytest.raises(InputError, match="no 'priority' result, only 'flood', 'risk'"):
            read_findings(tmp_path, "priority")
        (tmp_path / "summary.json").unlink()
        with pytest.raises(InputError, match="several results"):
            read_findings(tmp_path)
