"""The wheel, installed outside the checkout. It uses the present environment's libraries, and so needs no network."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import dikerisk

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.install


def python(*arguments):
    ran = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source distribution, which must then be whole as well."""
    folder = tmp_path_factory.mktemp("dist")
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_all_code_data_and_assets(wheel):
    def names(folder, prefix):
        files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
        return {prefix + path.relative_to(folder).as_posix() for path in files if not path.name.endswith(".aux.xml")}

    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert not (names(ROOT / "src", "") | names(ROOT / "data", "dikerisk/data/")) - held
    assert {Path(name).suffix for name in held} >= {".py", ".typed", ".html", ".js", ".css", ".toml", ".tif"}
    assert [name for name in held if "__pycache__" in name or "/results/" in name] == []


def obeying_permissions():
    """What to put before a command, as root may write anywhere until it gives up that right."""
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("root needs setpriv (util-linux) to obey permissions")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


@pytest.mark.skipif(sys.platform == "win32", reason="a folder's permission bits mean nothing on Windows")
def test_the_demo_runs_from_a_read_only_install_and_home(wheel, tmp_path):
    prefix = obeying_permissions()
    install, home, work = (tmp_path / name for name in ("install", "home", "work"))
    python("-m", "pip", "install", "--no-index", "--no-deps", "--no-compile", "--target", install, wheel)
    home.mkdir()
    work.mkdir()
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "PYTHONPATH": str(install)}

    def run(*command):
        return subprocess.run([*prefix, *command], cwd=work, env=environment, capture_output=True, text=True)

    locked = {home, install, *install.rglob("*")}
    for path in locked:
        path.chmod(path.stat().st_mode & ~0o222)
    try:
        assert run("touch", home / "probe").returncode != 0
        assert run(sys.executable, "-c", "import dikerisk; print(dikerisk.__file__)").stdout.startswith(str(install))
        demo = run(install / "bin" / "dikerisk", "demo", "bac-hung-hai", "--events", "2000")
        assert demo.returncode == 0 and "Traceback" not in demo.stderr, demo.stderr
        assert {home, install, *home.rglob("*"), *install.rglob("*")} == locked
    finally:
        for path in locked:
            path.chmod(path.stat().st_mode | 0o200)
    results = work / "dikerisk-demo" / "bac-hung-hai"
    assert {path.name for path in results.iterdir()} >= {"risk.gpkg", "summary.json", "map.html", "report.html"}
    here = dikerisk.run(dikerisk.example_path("bac-hung-hai"), events=2000)
    assert dikerisk.read_result(results).summary["ead"].item() == pytest.approx(here.summary["ead"].item(), rel=1e-9)
