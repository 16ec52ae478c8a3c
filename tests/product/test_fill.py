"""Templates are filled, and all else in them is kept."""

import zipfile
from io import BytesIO
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from PIL import Image

import fishwars


def parts(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_the_example_is_filled(workspace):
    filled = fishwars.fill("age_structured", "age_structured_report.xlsx", periods=4)
    book = openpyxl.load_workbook(filled.files[0])
    young = [cell.value for cell in book["Report"][5][1:4]]
    assert young == pytest.approx([614.0702, 488.8194, 500.6005], abs=1e-4)
    assert book["Report"]["C9"].value == pytest.approx(285.640, abs=1e-3)
    assert [cell.value for cell in book["Path"]["A"][2:]] == ["period", 0, 1, 2, 3]
    assert not any(
        b"{{" in p for n, p in parts(filled.files[0]).items() if "sharedStrings" not in n
    )


def test_formats_formulas_charts_and_pictures_are_kept(workspace, cli):
    workspace.pond()
    workspace.write("in.csv", "name,=1+1 & <b>\nK,500\n")
    picture = BytesIO()
    Image.new("RGB", (2, 2)).save(picture, "png")
    with xlsxwriter.Workbook("t.xlsx") as made:
        sheet, bold = made.add_worksheet(), made.add_format({"bold": True, "num_format": "0.0"})
        sheet.write("A1", " {{ myopic.X[0] }} ", bold)
        sheet.write_formula("B1", "=2*A1", None, 99)
        sheet.write("C1", "{{scenario}}")
        sheet.write_rich_string("D1", "K is {{", bold, "K|1}} kt")
        sheet.write("A3", "{{table:parameters}}")
        sheet.write("A12", "below")
        chart = made.add_chart({"type": "line"})
        chart.add_series({"values": "=Sheet1!$A$1:$B$1"})
        sheet.insert_chart("K1", chart)
        sheet.insert_image("K20", "p.png", {"image_data": picture})
    before = Path("t.xlsx").read_bytes()
    assert cli("fill", "pond", "t.xlsx", "--inputs", "in.csv", "--out", "f.xlsx").code == 0
    sheet = openpyxl.load_workbook("f.xlsx").active
    assert [cell.value for cell in sheet[1][:4]] == [500, "=2*A1", "=1+1 & <b>", "K is 500.0 kt"]
    assert (
        sheet["A1"].font.b and sheet["A1"].number_format == "0.0" and sheet["C1"].data_type == "s"
    )
    assert [sheet[at].value for at in ("A3", "A5", "B5", "A12")] == ["name", "K", 500, "below"]
    assert openpyxl.load_workbook("f.xlsx", data_only=True).active["B1"].value is None  # not 99
    old, new = parts("t.xlsx"), parts("f.xlsx")
    changed = {name for name in old if old[name] != new[name]}
    assert changed == {"xl/workbook.xml", "xl/worksheets/sheet1.xml"}
    assert cli("fill", "pond", "t.xlsx", "--out", "t.xlsx").code == 2
    assert Path("t.xlsx").read_bytes() == before


@pytest.mark.parametrize(
    ("texts", "told"),
    [
        (
            ["{{myopic.Y}}", "{{miopic.X}}", "{{X}}", "see {{table:summary}}", "{{K", '="{{K}}"'],
            [
                "A1: {{myopic.Y}}: Unknown",
                "A2",
                "A3",
                "A4",
                "A5: a placeholder opens",
                "A6: a formula",
            ],
        ),
        (["{{table:parameters}}", None, "mine"], ["would overwrite A3"]),
        (["nothing"], ["no placeholder"]),
    ],
)
def test_faults_name_their_cells_and_nothing_is_written(workspace, cli, texts, told):
    workspace.pond()
    made = openpyxl.Workbook()
    for text in texts:
        made.active.append([text])
    made.save("t.xlsx")
    outcome = cli("fill", "pond", "t.xlsx")
    assert outcome.code == 2 and not Path("outputs").exists()
    assert [words for words in told if words not in outcome.err] == []
