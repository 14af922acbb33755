"""The maps as a reader uses them: in Chromium, opened from disk, with no network."""

import shutil

import pytest
from output import made_up_maps as made_up

from dikerisk.output.webmap import web_map

playwright = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
expect = playwright.expect
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="the browser tests need chromium on the PATH")

ODD = ("`${1+1}` {{ 7*7 }} {% x %}", "</script><!--<b id=made>\\n", '=1+1 [bold] "Süd" \'s &amp;')


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def show(browser, tmp_path):
    page, faults = browser.new_page(viewport={"width": 1200, "height": 800}), []
    page.wanted = []
    page.route(lambda url: url.startswith("http"), lambda route: (page.wanted.append(route.request.url), route.abort()))
    page.on("pageerror", lambda error: faults.append(error))

    def opened(findings, *, width=1200, notebook=False):
        drawn, path = web_map(findings), tmp_path / "map.html"
        if notebook:
            path.write_text('<meta charset="utf-8">' + drawn._repr_html_(), encoding="utf-8")
        else:
            drawn.save(path)
        page.set_viewport_size({"width": width, "height": 800})
        page.map_name = drawn.get_name()
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert not faults
    assert not page.wanted


def on_screen(page, x, y):
    """Where a place, in metres from the valley's corner, is in the window."""
    place = made_up.layer([made_up.Point(x, y)]).to_crs(4326).geometry[0]
    point = page.evaluate(f"{page.map_name}.latLngToContainerPoint([{place.y}, {place.x}])")
    frame = page.locator(".folium-map").bounding_box()
    return frame["x"] + point["x"], frame["y"] + point["y"]


def figure(page, label):
    return page.locator(".card .figures > div").filter(has=page.get_by_text(label, exact=True)).locator("dd")


def test_the_legend_follows_the_layers(show):
    page = show(made_up.risk())
    legend = page.locator(".legend")
    expect(page.locator("header")).to_contain_text("12.5 ± 0.4 million EUR per year")
    expect(page.locator(".leaflet-control-scale")).to_contain_text("km")
    expect(legend.locator("h3")).to_have_text(["Risk caused EUR per year", "Depth, 1 in 1,000 years m"])
    page.get_by_label("100", exact=True).check()
    expect(legend).to_contain_text("All land stays dry")
    page.get_by_label("Failure probability").check()
    page.get_by_label("Individual risk").check()
    expect(legend.locator("h3")).to_have_text(["Failure probability per year", "Individual risk per year"])
    expect(legend).to_contain_text("Risk passed between rings")
    page.get_by_label("Transfers between rings").uncheck()
    page.get_by_label("Plain").check()
    expect(legend).not_to_contain_text("Risk passed between rings")
    expect(page.locator(".leaflet-image-layer")).to_have_count(0)


def test_a_click_shows_figures_with_errors_and_charts(show):
    page = show(made_up.risk())
    page.mouse.click(*on_screen(page, 4000, 6000))
    expect(page.locator(".card h2")).to_have_text("Upper")
    expect(figure(page, "Risk caused")).to_have_text("12.1 ± 0.4 million EUR per year")
    expect(figure(page, "Failure probability")).to_have_text("1 in 250 (± 5%) per year")
    expect(page.locator(".card .chart h3")).to_contain_text(["Water level", "Fragility"])
    page.mouse.click(*on_screen(page, 7000, 6000))
    expect(page.locator(".card h2")).to_have_text("at Middle")
    page.mouse.click(*on_screen(page, 3000, 1000))
    expect(page.locator(".card .chart h3")).to_contain_text(["more damage, ring West", "more fatalities, ring West"])
    page.mouse.click(*on_screen(page, 16_000, 1000))
    expect(page.locator(".card .bar")).to_have_text(["West400,000 ± 30,000"])
    page.keyboard.press("Escape")
    expect(page.locator(".card")).to_be_hidden()


def test_the_legend_marks_the_depth_under_the_pointer(show):
    page = show(made_up.risk())
    for south, label in ((1000, "3 to 5"), (3000, "2 to 3"), (5000, "1 to 2")):
        page.mouse.move(*on_screen(page, 1050, 6000 - south))
        expect(page.locator(".legend .here")).to_have_text(label)


def test_the_rankings_switch_and_a_section_shows_who_loses(show):
    page = show(made_up.priority())
    expect(page.locator(".ranking .name")).to_have_text(["Middle", "Lower", "Upper"])
    page.get_by_label("Risk caused").check()
    expect(page.locator(".ranking .name")).to_have_text(["Upper", "Middle", "Lower"])
    expect(page.locator(".label.section").first).to_have_text("1Upper")
    page.mouse.click(*on_screen(page, 3000, 6000))
    expect(page.locator(".card .value")).to_contain_text(["−1.2 ± 0.1 million", "+500,000", "−3 ±", "+2.29 ±"])
    expect(page.locator(".legend h3")).to_have_text("Change in risk EUR per year")
    expect(page.locator(".label.section")).to_have_text(["Upper: −3M", "Middle: +2.3M", "Lower"])
    page.get_by_label("Close").click()
    page.get_by_role("button", name="Bypass").click()
    expect(page.locator(".card .name")).to_have_text(["East"])


def test_the_slider_spreads_the_water_and_opens_the_breaches(show):
    page = show(made_up.flood())
    expect(page.locator(".legend h3")).to_have_text("Greatest depth m")
    page.get_by_label("Time", exact=True).fill("1")
    expect(page.locator(".legend h3")).to_have_text("Depth at 12 h m")
    expect(page.locator(".label.section")).to_have_text(["Upper"])
    early = page.locator(".leaflet-image-layer").get_attribute("src")
    page.get_by_label("Play").click()
    expect(page.locator("output")).to_have_text("48 h")
    expect(page.locator(".label.section")).to_have_text(["Upper", "Middle"])
    assert page.locator(".leaflet-image-layer").get_attribute("src") != early


@pytest.mark.parametrize("make", [made_up.risk, made_up.priority, made_up.flood])
def test_names_are_shown_as_typed(show, make):
    findings, typed = make(ODD), " ".join(ODD)
    findings.facts |= {"name": typed, "currency": ODD[1], "description": typed, "notices": [typed]}
    page = show(findings)
    expect(page.locator("h1")).to_have_text(typed)
    assert page.title().startswith(typed)
    for name, x in zip(ODD, (1000, 7000, 13_000), strict=True):
        page.wait_for_timeout(100)  # Leaflet ignores a move that follows another within 32 ms
        page.mouse.move(*on_screen(page, x, 6000))
        expect(page.locator(".leaflet-tooltip").last).to_contain_text(name)
        page.mouse.click(*on_screen(page, x, 6000))
        expect(page.locator(".card h2")).to_contain_text(name)
    expect(page.locator("#made")).to_have_count(0)


def test_a_basemap_is_asked_for_only_when_set_and_its_credit_is_text(show):
    findings = made_up.priority()
    findings.facts["settings"] = {"map": {"basemap": "tiles/{z}/{x}/{y}.png", "attribution": ODD[1]}}
    page = show(findings)
    expect(page.locator(".leaflet-control-attribution")).to_contain_text(ODD[1])
    assert page.locator(".leaflet-tile").count() > 0
    page.get_by_label("Basemap").uncheck()
    expect(page.locator(".leaflet-tile")).to_have_count(0)


def test_on_a_phone_nothing_overflows_and_the_card_leaves_the_map_in_view(show):
    page = show(made_up.risk(), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator(".ranking button").first.click()
    expect(figure(page, "Risk caused")).to_be_in_viewport()
    assert 0 < on_screen(page, 3000, 6000)[1] < page.locator(".card").bounding_box()["y"]


def test_the_map_works_in_a_notebook(show):
    frame = show(made_up.risk(ODD), notebook=True).frame_locator("iframe")
    frame.locator(".ranking button").nth(1).click()
    expect(frame.locator(".card h2")).to_have_text(ODD[1])


@pytest.mark.parametrize("make", [made_up.risk, made_up.priority, made_up.flood])
def test_a_single_point_is_enough_for_a_map(show, make):
    findings = make()
    findings.tables = {"breaches": made_up.breaches(id=made_up.NAMES)[:1]}
    findings.rasters, findings.grid = {}, None
    expect(show(findings).locator(".leaflet-control-scale")).to_contain_text(" m")
