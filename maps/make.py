"""Remakes the finished maps of the examples, and the README's pictures of them. It needs chromium on the PATH."""

import argparse
import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import dikerisk

WINDOW = {"width": 1400, "height": 850}

# For each map: the example, the analysis, and the scenario of a flood.
MAPS = {
    "ijssel-risk": ("ijssel", "run", None),
    "ijssel-flood": ("ijssel", "flood", "Spijk"),
    "bac-hung-hai-priority": ("bac-hung-hai", "prioritise", None),
    "tokachi-risk": ("tokachi", "run", None),
    "nam-dinh-risk": ("nam-dinh", "run", None),
}
PICTURED = ("ijssel-risk", "ijssel-flood", "bac-hung-hai-priority")


def analysed(name, events, solver):
    example, analysis, scenario = MAPS[name]
    options = {"scenario": scenario, "solver": solver} if analysis == "flood" else {"events": events}
    return getattr(dikerisk, analysis)(dikerisk.example_path(example), progress=True, **options)


def close_up(result, drawn):
    """A script that zooms in on the zones where a flood does most of its damage."""
    harmed = result.zones[result.zones["damage"] > 0.01 * result.zones["damage"].sum()]
    west, south, east, north = harmed.to_crs(4326).total_bounds.tolist()
    return f"void {drawn.get_name()}.fitBounds({[[south, west], [north, east]]}, {{padding: [70, 70], animate: false}})"


def photograph(path, chromium, script=None):
    with sync_playwright() as driver:
        page, faults = driver.chromium.launch(executable_path=chromium).new_page(viewport=WINDOW), []
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(path.resolve().as_uri())
        page.locator(".legend h3").first.wait_for()
        if script:
            page.evaluate(script)
        page.wait_for_function("[...document.images].every(image => image.complete)")
        if faults:
            raise SystemExit(f"{path} has a script error: {faults[0]}")
        page.screenshot(path=path.with_suffix(".png"), animations="disabled")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(MAPS)}")
    parser.add_argument("--events", type=int, help="for a quick trial; default: each example's own")
    parser.add_argument("--solver", choices=["raster", "cells"], default="raster", help="of the flood")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent, help="default: this folder")
    options = parser.parse_args()
    if unknown := set(options.names) - set(MAPS):
        parser.error(f"there is no map '{min(unknown)}'. Choose from {', '.join(MAPS)}.")
    if not (chromium := shutil.which("chromium")):
        parser.error("the pictures need chromium on the PATH.")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.names or MAPS:
        path = options.out / f"{name}.html"
        result = analysed(name, options.events, options.solver)
        (drawn := result.map()).save(path)
        if name in PICTURED:
            photograph(path, chromium, close_up(result, drawn) if result.kind == "flood" else None)
        for made in sorted(options.out.glob(f"{name}.*")):
            print(f"{made}: {made.stat().st_size / 1e6:.2f} MB", flush=True)


if __name__ == "__main__":
    main()
