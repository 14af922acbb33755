"""What the report, the figures and the summaries say."""

import base64
import html
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from output import sample_findings as samples

from dikerisk.analysis.findings import Findings
from dikerisk.output.digest import html_summary, text_summary
from dikerisk.output.figures import figures_of
from dikerisk.output.kinds import KINDS, kind_of
from dikerisk.output.lookup import meaning
from dikerisk.output.report import report_html


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def conclusion(findings):
    return " ".join(kind_of(findings).conclusion(findings))


@pytest.fixture(scope="module")
def awkward_report():
    return report_html(samples.awkward(samples.risk))


def test_names_are_shown_as_typed_in_tables_and_pictures(awkward_report):
    page = Page(awkward_report)
    assert set(samples.AWKWARD) <= set(page.texts)
    assert not page.tags & {"script", "b", "link"}
    pictures = [base64.b64decode(code) for code in re.findall(r'svg\+xml;base64,([^"]+)', awkward_report)]
    drawn = {text for picture in pictures for text in ElementTree.fromstring(picture).itertext()}
    assert set(samples.AWKWARD) - {samples.AWKWARD[5]} <= drawn  # that section has no risk, so no bar
    assert "Risk caused ($<b>$ per year)" in drawn


def test_the_conclusion_comes_first_and_every_notice_last(awkward_report):
    headings = re.findall("<h2>(.*?)</h2>", awkward_report)
    assert [headings[0], *headings[-2:]] == ["Conclusion", "Assumptions", "Notices about the input"]
    assert set(samples.awkward(samples.risk).facts["notices"]) <= set(Page(awkward_report).texts)


@pytest.mark.parametrize("make", samples.KINDS[:3])
def test_summaries_show_names_as_typed(make):
    findings = samples.awkward(make)
    findings.facts["notices"] = ["a \x1b[31m colour code"]
    assert findings.facts["name"] in text_summary(findings) and "\x1b" not in text_summary(findings)
    assert findings.facts["name"] in html.unescape(html_summary(findings))
    assert not Page(html_summary(findings)).tags & {"script", "b"}


def test_the_risk_in_words():
    told = conclusion(samples.risk())
    assert "1 in 400 (± 5%) a year. That is 12% in 50 years" in told  # 1 - (399 / 400)^50 = 0.118
    assert "12.1 ± 0.6 million EUR a year" in told
    assert "North bank 2 causes the largest part of the risk: 31%" in told  # 3.8 of 12.1
    assert "not met by 2 of 12 sections" in told
    assert "14% falls in another ring" in told  # 1.73 of 12.1
    assert "rough" not in told


def test_a_rough_or_partial_estimate_says_so():
    findings = samples.risk()
    findings.tables["summary"]["ead_se"] = 3.63e6
    findings.facts["interaction"] = "isolated"
    assert "rough: its standard error is 30%" in conclusion(findings) and "'isolated'" in conclusion(findings)


@pytest.mark.parametrize("make", [samples.priority, samples.flood])
def test_every_conclusion_names_an_interaction_that_leaves_something_out(make):
    findings = make()
    findings.facts.pop("interaction", None)
    assert "interplay" not in conclusion(findings)
    findings.facts["settings"]["simulation"] = {"interaction": "isolated"}
    assert "left out (interaction 'isolated')" in conclusion(findings)


def test_a_standard_claims_no_more_than_is_known():
    ring = {"id": "A", "governing": "economic optimum", "optimum_at": "highest raise", "required_raise": 0.7}
    rings = pd.DataFrame([ring | {"probability": 0.01, "required_probability": 0.001}])
    criteria = pd.DataFrame({"ring": ["A"], "criterion": "total risk", "verdict": "probably not met", "raise": 0.2})
    findings = Findings("standard", {}, {"rings": rings, "criteria": criteria})
    assert "it probably fails the total risk" in conclusion(findings)
    assert {"≥ 0.70 m", "0.20"} <= {text.strip() for text in Page(report_html(findings)).texts}


def test_the_peak_of_the_sea_is_a_level():
    findings = Findings("risk", {"settings": {"inflows": [{"river": "a"}], "sea": {"surge": "b"}}}, {})
    assert [meaning(findings, "events", name).unit for name in ("peak_1", "peak_2")] == ["m³/s", "m"]


def test_a_lead_within_the_error_is_not_claimed():
    findings = samples.risk()
    assert "cannot tell" not in conclusion(findings)
    findings.tables["sections"]["ead_se"] = 0.6e6  # the lead is 1.4 million, and twice its error 1.7 million
    assert "cannot tell it from North bank 3" in conclusion(findings)


def test_no_breach_is_a_bound_and_no_damage_model_is_not_zero():
    summary = pd.DataFrame({"probability": [0.0], "probability_bound": 3e-4, "ead": np.nan})
    told = conclusion(Findings("risk", {}, {"summary": summary}))
    assert "below 1 in 3,330 a year" in told and "Damage was not computed" in told


def test_the_priorities_in_words():
    told = conclusion(samples.priority())
    assert "Raising section South bank 4 by 1 m removes most: 2 ± 0.1 million EUR a year" in told
    assert (
        "North bank 2 causes most risk" in told and "at section North bank 3, from raising section North bank 2" in told
    )


def test_priorities_by_lives_are_not_told_in_money():
    findings = samples.priority()
    findings.tables["summary"]["objective"] = "lives"
    told = text_summary(findings).replace("\n", " ")
    assert "lives a year" in told and "lives per year" in told and "50 million EUR" in told
    assert "EUR a year" not in told and "EUR per year" not in told


def test_the_flood_in_words():
    told = conclusion(samples.flood())
    assert "2 places: North bank 2 and North bank 3" in told and "94 km²" in told and "2.3 billion EUR" in told


def test_the_fd_figure_draws_the_steps_of_the_table():
    curve = pd.DataFrame({"ring": None, "damage": [0, 3e6, 9e6], "probability": [0.01, 0.002, 0]})
    (line,) = figures_of(Findings("risk", {}, {"fd_curves": curve}))["fd"]().axes[0].lines
    assert line.get_drawstyle() == "steps-post"
    np.testing.assert_allclose(line.get_xydata(), [[1e6, 0.01], [3e6, 0.002], [9e6, 0.002]])


def test_figures_can_be_drawn_in_threads():
    figures = figures_of(samples.awkward(samples.risk))
    assert set(figures) >= {"map", "sections", "fd", "fn", "levels", "convergence"}
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: figures["sections"](), range(2))
    assert first is not second and first.canvas.manager is None
    assert [bar.get_width() for bar in first.axes[0].patches][:2] == [3.8e6, 2.4e6]


def with_numbers(findings, value):
    tables = {
        name: table.assign(
            **dict.fromkeys(table.select_dtypes("floating").columns.difference(["return_period"]), value)
        )
        for name, table in findings.tables.items()
    }
    return replace(findings, tables=tables, rasters={name: one * value for name, one in findings.rasters.items()})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, 0.0])
@pytest.mark.parametrize("make", samples.KINDS[:3])
def test_empty_and_zero_results_make_a_report(make, value):
    text = " ".join(Page(report_html(with_numbers(make(), value))).texts)
    assert "Conclusion" in text and not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.parametrize("kind", [*KINDS, "novel"])
def test_a_result_without_tables_makes_a_report(kind):
    assert kind_of(Findings(kind, {}, {})).title in Page(report_html(Findings(kind, {}, {}))).texts


@pytest.mark.parametrize("make", samples.KINDS)
def test_any_table_may_be_absent_or_empty(make):
    whole = make()
    for name, table in whole.tables.items():
        for rest in ({}, {name: table.iloc[:0]}):
            tables = {key: one for key, one in whole.tables.items() if key != name} | rest
            assert not re.search(r"\b(nan|None)\b", text_summary(replace(whole, tables=tables)))
