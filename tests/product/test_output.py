"""Files: users' text stays text, and a failure leaves what was there."""

import csv
import errno
import io
import math
import os
import re
import shutil
import subprocess
import zipfile

import openpyxl
import pytest

from fishwars import Chart, InputError, new_figure
from fishwars.io.excel.workbook import workbook
from fishwars.io.figures import literal, png
from fishwars.io.formats import csv_text, json_text
from fishwars.io.output import write_files
from fishwars.io.table import Table
from fishwars.io.text import printable, table_text

TEXTS = ["=1+1", "+1+1", "-1+1", "@SUM(1)", "{=1+1}", "=Sheet1!A1", "<r>&</r>", "[bold]x[/bold]"]


def read(content):
    return openpyxl.load_workbook(io.BytesIO(content))


def chart_xml(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read("xl/charts/chart1.xml").decode()


@pytest.mark.parametrize("text", TEXTS)
def test_text_is_no_formula_in_a_workbook_or_its_charts(text):
    rows = [{"x": x, text: 2.5, "name": text} for x in (1, 2)]
    charts = [Chart(text, "x", text, by="name")]
    table = Table(text, rows, units={text: text}, charts=charts, notes=[text])
    content = workbook({"t": table}, title=text, notes=[text])
    cells = [cell for row in read(content)["T"].iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert sum(str(cell.value).strip() == text for cell in cells) == 6
    assert len(re.findall("<c:f>", chart_xml(content))) == 2  # the x and y ranges, and no more
    assert text in table_text(table)


def test_text_is_no_formula_in_csv_but_a_negative_number_stays_a_number():
    table = Table("", [{"=a": text, "b": -1.5} for text in TEXTS[:4]])
    lines = list(csv.reader(io.StringIO(csv_text(table))))
    assert lines == [["'=a", "b"], *([f"'{text}", "-1.5"] for text in TEXTS[:4])]


def test_text_is_neither_mathematics_in_a_figure_nor_a_command_to_a_terminal():
    figure, axes = new_figure()
    axes[0, 0].set_title(literal(r"$\nosuch{$"))
    assert png(figure, "f.png").startswith(b"\x89PNG")
    assert "\x1b" not in printable("\x1b[2J")


def test_what_is_not_finite_is_null_in_json_and_visible_in_a_sheet():
    assert "".join(json_text({"x": [math.nan, -math.inf]}).split()) == '{"x":[null,null]}'
    sheet = read(workbook({"t": Table("", [{"x": math.nan}, {"x": math.inf}])}, title=""))["T"]
    assert [cell.value for cell in sheet["A"]][-2:] == ["nan", "inf"]


def test_a_small_value_among_large_ones_is_not_shown_as_zero():
    sheet = read(workbook({"t": Table("", [{"x": 1234.5678}, {"x": 3e-6}])}, title=""))["T"]
    assert [cell.number_format for cell in sheet["A"]][-2:] == ["#,##0.000", "0.00E+00"]


@pytest.mark.parametrize("side_by_side", [False, True])
def test_charts_point_at_their_own_numbers(side_by_side):
    rows = [{"g": g, "x": x, "y": x * k} for g, k in (("a", 10), ("b", 100)) for x in (1, 2)]
    charts = [Chart("", "x", "y", by="g")]
    table = Table("", rows, units={"y": "t"}, charts=charts, side_by_side=side_by_side)
    content = workbook({"t": table}, title="", failures=["moves the table down"])
    sheet = read(content)["T"]
    ranges = re.findall("<c:f>T!(.*?)</c:f>", chart_xml(content))
    values = [[cell.value for row in sheet[cells] for cell in row] for cells in ranges]
    assert values == [[1, 2], [10, 20], [1, 2], [100, 200]]


@pytest.mark.parametrize(("sign", "end"), [(1, "min"), (-1, "max")])
def test_columns_start_at_zero(sign, end):
    rows = [{"x": x, "y": sign * (100 + x / 1e6)} for x in (1, 2)]
    table = Table("", rows, charts=[Chart("", "x", "y", kind="column")])
    assert f'<c:{end} val="0"/>' in chart_xml(workbook({"t": table}, title=""))


def test_sheet_names_fit_excel():
    names = ["history", "a" * 40, "a" * 41, "_"]
    book = read(workbook({name: Table(name, []) for name in names}, title=""))
    assert len({name.lower() for name in book.sheetnames} - {"history"}) == 4
    assert max(map(len, book.sheetnames)) == 31


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_reads_the_same_text_and_numbers(workspace, tmp_path):
    table = Table("t", [{"name": "=1+1", "x": 2.5}])
    write_files({workspace.root / "t.xlsx": workbook({"t": table}, title="t")})
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "csv", "t.xlsx"]
    subprocess.run(command, check=True, capture_output=True, timeout=180)
    assert "=1+1,2.5" in (workspace.root / "t.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_changes_no_file_and_leaves_none(workspace, monkeypatch, failure, seen):
    files = [workspace.write(name, "old") for name in ("a.xlsx", "b.png")]
    outcomes = iter([None, failure])

    def fsync(descriptor):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(seen):
        write_files(dict.fromkeys(files, b"new"))
    assert [file.read_text(encoding="utf-8") for file in files] == ["old", "old"]
    assert workspace.files() == {"a.xlsx", "b.png"}
