import made_up_dikes as made
import pyogrio

from dikerisk.analysis.fragility.findings import fragility_findings
from dikerisk.output.figures import figures_of
from dikerisk.output.folder import write_findings
from dikerisk.output.report import report_html


def test_a_full_result_has_its_layers_plots_and_verdict(tmp_path):
    waves = [
        {"name": name, "wave": made.wave(hours), "probability": 0.5} for name, hours in (("short", 9), ("long", 90))
    ]
    common = {"grass_erosion_good": {"slope": 0.3}, "overflow": {"trend": {"mean": -0.5, "sd": 0.2}}}
    study = made.study(
        dikes=made.dikes(["<b>$x$", "B"], crest=[16, 18], standard=1000),
        zones=made.zones(0, 2000),
        inflows=[{"river": "main", "peak": made.PEAK, "waves": waves}],
        climates=[{"name": "wetter", "factor": 1.1}],
        fragility={"mechanisms": common, "land_side": True},
    )
    findings = fragility_findings(study)
    write_findings(findings, tmp_path)
    assert set(figures_of(findings)) == {"map", "profile_1", "curves", "waves", "uncertainties", "climates"}
    styles = pyogrio.read_dataframe(tmp_path / "fragility.gpkg", layer="layer_styles")
    assert {"breaches", "sections", "rings"} <= set(styles["f_table_name"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "not met by 1 of 2 sections: &lt;b&gt;$x$" in page
    assert "mostly by grass erosion" in page


def test_a_dike_that_never_fails_still_has_a_report():
    findings = fragility_findings(made.study(breaches=made.breaches("AB", fail_level=500, fail_sd=0)))
    assert "does not prove that none can" in report_html(findings)
