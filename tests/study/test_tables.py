import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dikerisk import limits
from dikerisk.problems import Problems
from dikerisk.study.catalogue import SERIES, TABLES
from dikerisk.study.settings.base import TableSource
from dikerisk.study.tables import read_table

CLEAN = "location,discharge,level\nSüd,950,-0.25\nSüd,16000.5,12.5\n201.880,2000,7\n"
ROWS = [["Süd", 950, -0.25], ["Süd", 16000.5, 12.5], ["201.880", 2000, 7]]
GERMAN = "location;discharge;level\nSüd;950;-0,25\nSüd;16.000,5;12,5\n201.880;2.000;7\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def read(folder, content=None, role="ratings", path="table.csv", **options):
    if content is not None:
        (folder / path).write_bytes(content.encode() if isinstance(content, str) else content)
    problems, fields = Problems(), (TABLES | SERIES)[role]
    table = read_table(TableSource(path=path, **options), fields, role=role, folder=folder, problems=problems)
    assert (table is None) == bool(problems.errors)
    rows = None if table is None else table[[field.name for field in fields if field.required]].to_numpy().tolist()
    return rows, "\n".join(map(str, problems.errors + problems.notices))


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "runs of tabs and spaces": CLEAN.replace(",", " \t\t ", 3).replace(",", "  \t"),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "ruled": "| location | discharge | level |\n|---|---|---|\n|Süd|950|-0.25|\n|Süd|16000.5|12.5|\n|201.880|2000|7|",
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": GERMAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "title": "sep=;\nRatings, level and discharge;;\n\n" + GERMAN,
    "blank and comment rows": "# made up\n" + CLEAN.replace("\nSüd,16", "\n,,\n\n% high, flows\nSüd,16"),
    "header in a comment": "% Survey\n%" + CLEAN,
    "note below": CLEAN + "Source: made up,,\n",
    "header repeated": CLEAN.replace("201", "location,discharge,level\n201"),
    "case and spaces": CLEAN.replace("location,discharge,level", ' LOCATION , "Discharge" ,Level '),
    "units": CLEAN.replace("discharge,level", "discharge [m³/s],level (m+NAP)"),
    "units and spaces": CLEAN.replace("discharge,level", "discharge [m3/s],level (m)").replace(",", " "),
    "other units": "location,discharge (l/s),level_cm\nSüd,950000,-25\nSüd,16000500,1250\n201.880,2e6,700\n",
    "row of units": "location,discharge,level\n,m3/s,cm\nSüd,950,-25\nSüd,16000.5,1250\n201.880,2000,700\n",
    "row of column types": CLEAN.replace("level\n", "level\n15s,14n,8n\n"),
    "quoted thousands": CLEAN.replace("16000.5", '"16,000.5"').replace("2000", '"2,000"'),
    "typeset": GERMAN.replace("16.000", "16\u202f000").replace("-0", "−0").replace(";7", ";7 m"),
    "more columns": ',level,note,location,discharge,\n0,-.25,"a,\nb",Süd,950,\n1,12.5,5",Süd,16000.5\n2,7,,201.880,2e3',
    "Excel": workbook(notes=[["made up"]], data=[["Ratings"], [], ["Location", "discharge", "level (m)"], *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_give_the_same_table(folder, form):
    rows, said = read(folder, FORMS[form])
    assert rows == ROWS, said


REFUSED = {
    "location;discharge;level\nA;1.000;5\nA;2.000;6": "row 2: `discharge` is '1.000', which may mean 1 or 1000",
    'location,discharge,level\nA,"1,000",5': "may mean 1 or 1000",
    "location;discharge;level\nA;1.000;5,5\nA;20.5;6": "may mean",
    "location,discharge,level\nA,1000,5,5": "row 2: has 4 cells for 3 columns",
    "location discharge level\nA 1000 5\nB 5": "row 3: has 2 cells",
    "location,discharge,level\nA,1000,5\nA;2000;6": "row 3: `discharge` is empty",
    "# title\n\nlocation,discharge,level\nA,high,5": "row 4: `discharge` is 'high'",
    "location,discharge,level\nA,10³,5": "not a number",
    "location,discharge,level\nA,1e999,5": "not a number",
    "location,discharge,level\nA,-5,5": "cannot be negative",
    "location,discharge,level\nA,5,-9999": "code for a missing value",
    "location,discharge,level (fathoms)\nA,5,5": "unit of the column 'level (fathoms)' is not known",
    "location,discharge,level\n,[m3/s],[fathoms]\nA,5,5": "is not known",
    "location,discharge,level,level\nA,5,5,6": "all stand for `level`",
    "location,flow,level\nA,5,5": "no column `discharge`; found 'location', 'flow', 'level'",
    "A,5,5\nlocation,discharge,level\nA,6,6": "row 1: data stand above the header",
    "A,5,5\nA,6,6": "has no header",
    "location,discharge,level\n": "has no rows",
    "": "holds no table",
    CLEAN.replace("Süd", "十勝川下流").encode("cp932"): "encoding",
    CLEAN.replace("Süd", "Волга").encode("cp1251"): "encoding",
    b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR": "not text",
    CLEAN.encode().replace(b"201", b"\xe9"): "line 4: this is not text in UTF-8",
    b"PK\x03\x04 cut short": "cannot be read as a workbook",
}


@pytest.mark.parametrize("content", REFUSED, ids=range(len(REFUSED)))
def test_doubtful_tables_are_refused_with_the_cause(folder, content):
    rows, said = read(folder, content)
    assert rows is None
    assert said.startswith("table.csv: ") and REFUSED[content] in said


@pytest.mark.parametrize(
    ("content", "options", "discharge"),
    [
        ("A;1.000;5", {"decimal": ","}, 1000),
        ("A;1.000;5", {"decimal": "."}, 1),
        ("A;1.000;5,25", {}, 1000),
        ("A;1.000;5.25", {}, 1),
        ("A;1.000;12.125", {}, 1),
        ("A,1.000,5", {}, 1),
    ],
)
def test_a_doubtful_number_is_settled_by_the_study_or_the_rest_of_the_file(folder, content, options, discharge):
    rows, _ = read(folder, content, columns=["location", "discharge", "level"], **options)
    assert rows[0][1] == discharge


def test_a_declared_decimal_mark_is_held_against_the_file(folder):
    assert "the decimal mark is ','" in read(folder, CLEAN, decimal=",")[1]


def test_percentages_need_their_sign(folder):
    assert "divide them by 100" in read(folder, "breach,level,probability\nA,1,0\nA,2,50", "fragility")[1]
    for content in ("breach,level,probability (%)\nA,2,50", "breach,level,probability\nA,2,50%"):
        assert read(folder, content, "fragility")[0] == [["A", 2, 0.5]]


@pytest.mark.parametrize("unit", ["million EUR", "M€", "kEUR", "x1000", "10^6 USD", "EUR/ha", "USD/ft2", "mln"])
def test_money_in_multiples_is_refused(folder, unit):
    assert "as plain numbers" in read(folder, f"zone,level,damage ({unit})\nA,1,5", "damage")[1]
    assert read(folder, "zone,level,damage (EUR 2010)\nA,1,5", "damage")[0] == [["A", 5]]


def test_ids_that_start_like_comments(folder):
    assert read(folder, "location,discharge,level\n#1,5,6\n#2,5,7")[0] == [["#1", 5, 6], ["#2", 5, 7]]
    rows, said = read(folder, 'location,discharge,level\n#A,5,6\n"#2",5,7')
    assert rows == [["#2", 5, 7]] and "skipped as comments" in said


def test_a_file_without_a_header_takes_its_columns_from_the_study(folder):
    options = {"columns": ["discharge", "level"], "constants": {"location": 7}}
    assert read(folder, "% Q H\n6.1e+02 8.77e+00\n700 9", **options)[0] == [["7", 610, 8.77], ["7", 700, 9]]
    assert read(folder, "610,5;8,5\n700;9", **options)[0] == [["7", 610.5, 8.5], ["7", 700, 9]]


def test_columns_are_mapped_and_rows_selected(folder):
    content = "naam,Q,H,level,plan\nA,5,600,1,0\nA,5,700,1,1.0\n"
    options = {"fields": {"location": "NAAM", "discharge": "q", "level": "H"}, "units": {"level": "cm"}}
    assert read(folder, content, where={"plan": 1}, **options)[0] == [["A", 5, 7]]
    assert "no row has plan = '2'" in read(folder, content, where={"plan": 2}, **options)[1]
    assert "Did you mean 'level'?" in read(folder, content, fields={"levl": "H"})[1]


def test_a_mapped_column_states_its_unit_as_any_other(folder):
    fields = {"discharge": "Q_cfs", "level": "stage in ft"}
    rows, said = read(folder, "location,Q_cfs,stage in ft\nA,1000,10", fields=fields)
    assert rows[0][1:] == pytest.approx([28.3168, 3.048], rel=1e-5) and "'Q_cfs' was converted" in said
    assert read(folder, "days,factor\n2,1", "wave", fields={"time": "days"})[0] == [[48, 1]]
    assert read(folder, "d,factor\n2,1", "wave", fields={"time": "d"})[0] == [[2, 1]]


def test_a_wide_table_has_one_curve_a_row(folder):
    content = workbook(curves=[["wl", 1.0, 2.5], [52001013.0, 0.1, 0.9], ["B", None, 1]])
    rows, _ = read(folder, content, "fragility", wide=["breach", "level", "probability"])
    assert rows == [["52001013", 1, 0.1], ["52001013", 2.5, 0.9], ["B", 2.5, 1]]


def test_one_of_several_sheets_must_be_named(folder):
    header = ["location", "discharge", "level"]
    content = workbook(old=[header, ["A", 1, 2]], new=[header, ["A", 1, 3]])
    assert "holds 'old', 'new'" in read(folder, content)[1]
    assert read(folder, content, sheet="New")[0] == [["A", 1, 3]]
    assert "Did you mean 'new'?" in read(folder, content, sheet="nw")[1]


def test_spreadsheet_errors_are_reported(folder):
    content = workbook(a=[["breach", "mechanism", "parameter", "mean", "sd"], ["A", "piping", "k", 1, "#DIV/0!"]])
    assert "'E2' show an error" in read(folder, content, "mechanisms")[1]


def test_geopackage_table_behind_a_windows_path(folder):
    (folder / "data").mkdir()
    frame = pd.DataFrame(ROWS, columns=["LOCATION", "discharge", "level"])
    for layer, part in (("other", frame[:1]), ("ratings", frame)):
        pyogrio.write_dataframe(part, folder / "data" / "all.gpkg", layer=layer)
    assert read(folder, path="data\\all.gpkg")[0] == ROWS
    assert read(folder, path="data\\all.gpkg", layer="other")[0] == ROWS[:1]
    assert "Did you mean 'all.gpkg'?" in read(folder, path="data\\al.gpkg")[1]


def test_a_frame_in_memory_is_copied_with_its_named_index():
    frame = pd.DataFrame(
        {"Discharge": ["1,5", 2], "level": [3, 4], "Remark": "x"}, pd.Index([7.0, 8.5], name="location")
    )
    before = frame.copy()
    table = read_table(TableSource(data=frame), TABLES["ratings"], role="ratings", folder=None, problems=Problems())
    assert table.to_numpy().tolist() == [["7", 1.5, 3, "x"], ["8.5", 2, 4, "x"]]
    assert list(table.dtypes[:3]) == [object, float, float] and table.columns[3] == "remark"
    table.iloc[0, 2] = 99
    pd.testing.assert_frame_equal(frame, before)


def test_limits(folder, monkeypatch):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ900000"] = 1
    book.save(content)
    assert "too large" in read(folder, content.getvalue())[1]
    monkeypatch.setattr(limits, "TABLE_ROWS", 2)
    assert "more rows than the limit" in read(folder, CLEAN)[1]
    monkeypatch.setattr(limits, "TABLE_BYTES", 20)
    assert "larger than the limit" in read(folder, CLEAN)[1]


names = st.text("AaZ19üé ,;.'\"-/()", min_size=1, max_size=8).map(str.strip).filter(bool)
records = st.lists(st.tuples(names, st.integers(0, 10**8), st.integers(-99_999, 99_999)), min_size=1, max_size=6)


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(records, st.sampled_from(",;\t|"), st.sampled_from(".,"), st.booleans(), st.booleans(), st.data())
def test_a_saved_table_is_read_back_unless_its_numbers_are_ambiguous(
    folder, rows, delimiter, mark, grouped, title, data
):
    def written(thousandths):
        text = f"{thousandths / 1000:{',' if grouped else ''}.3f}".rstrip("0").rstrip(".")
        return text.translate(str.maketrans(".,", ",.")) if mark == "," else text

    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=delimiter, quoting=data.draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    )
    writer.writerows([["Made-up ratings"], []] * title + [["location", "discharge", "level"]])
    writer.writerows([name, written(discharge), written(level)] for name, discharge, level in rows)
    content = text.getvalue().encode(data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))
    expected = [[name, discharge / 1000, level / 1000] for name, discharge, level in rows]
    assert read(folder, content, decimal=mark)[0] == expected
    found, said = read(folder, content)
    # Between commas, 1.000 is taken as 1: a program that groups with points does not delimit with commas.
    if (delimiter, mark, grouped) != (",", ",", True):
        assert found == expected or (found is None and "may mean" in said)


edits = st.tuples(
    st.integers(0, 10**4),
    st.integers(0, 4),
    st.sampled_from([bytes([one]) for one in b'\0\n\t ",;|#%.-e0([\xff'] + [b""]),
)


@settings(derandomize=True, deadline=None, max_examples=250, database=None)
@given(
    st.sampled_from(list(FORMS)),
    st.lists(edits, min_size=1, max_size=5),
    st.sampled_from(
        [{}, {"columns": ["location", "discharge", "level"]}, {"wide": ["location", "discharge", "level"]}]
    ),
)
def test_a_damaged_file_is_refused_or_gives_valid_values(folder, form, changes, options):
    content = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    for position, length, inserted in changes:
        position %= len(content)
        content = content[:position] + inserted + content[position + length :]
    rows, _ = read(folder, content, **options)
    for location, discharge, level in rows or []:
        assert location and 0 <= discharge < np.inf and -500 <= level <= 9000
