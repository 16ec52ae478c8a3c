"""Templates are filled, and all else in them is kept."""

import datetime
import re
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


def template(*texts):
    made = openpyxl.Workbook()
    for text in texts:
        made.active.append([text])
    made.save("t.xlsx")
    return "t.xlsx"


def column(filled):
    return [cell.value for cell in openpyxl.load_workbook(filled.files[0]).active["A"]]


def test_an_excel_table_grows_under_its_own_headings(workspace):
    with xlsxwriter.Workbook("t.xlsx") as made:
        sheet, cents = made.add_worksheet("My path"), made.add_format({"num_format": "0.00"})
        columns = [
            {"header": "Year", "total_string": "Total"},
            {"header": "Catch", "total_function": "sum", "format": cents},
            {"header": "Share", "formula": "=B2/[@Biomass]"},
            {"header": "Biomass"},
        ]
        sheet.add_table("A1:D3", {"name": "P", "columns": columns, "total_row": True})
        sheet.write("A2", "{{table:cooperative.path}}")
        sheet.write_blank("B2", None, cents)
        chart = made.add_chart({"type": "line"})
        chart.add_series({"values": "='My path'!$B$2:$B$2"})
        sheet.insert_chart("K1", chart)
        sheet.add_table("F1:G2", {"name": "Q"})
        sheet.write("F2", "{{table:myopic.steady}}")
    filled = fishwars.fill("surplus_production", "t.xlsx", periods=4)
    sheet = openpyxl.load_workbook(filled.files[0]).active
    path = fishwars.path("surplus_production", periods=4).values
    year, catch, share, biomass = ([cell.value for cell in sheet[c][:6]] for c in "ABCD")
    assert year == ["Year", 0, 1, 2, 3, "Total"] and sheet["B5"].number_format == "0.00"
    assert catch[1:5] == pytest.approx(path["catch"]) and catch[5] == "=SUBTOTAL(109,[Catch])"
    assert biomass[1:5] == pytest.approx(path["B"]) and share[4].startswith("=B5/")
    assert (sheet.tables["P"].ref, sheet.tables["P"].autoFilter.ref) == ("A1:D6", "A1:D5")
    assert b"'My path'!$B$2:$B$5" in parts(filled.files[0])["xl/charts/chart1.xml"]
    for table in sheet.tables.values():  # Excel rejects one whose cells and columns disagree
        names = [column.name for column in table.tableColumns]
        assert [cell.value for cell in sheet[table.ref][0]] == names == list(dict.fromkeys(names))


def test_a_growing_table_overwrites_nothing(workspace):
    with xlsxwriter.Workbook("t.xlsx") as made:
        sheet = made.add_worksheet()
        sheet.add_table("A1:B2", {"columns": [{"header": "name"}, {"header": "value"}]})
        sheet.write("A2", "{{table:parameters}}")
        sheet.write("B5", "mine")
    with pytest.raises(fishwars.InputError, match="would overwrite B5"):
        fishwars.fill("schaefer", "t.xlsx")


@pytest.mark.parametrize("mac", [False, True])
def test_dates_are_dates_and_the_xml_is_what_excel_accepts(workspace, mac):
    with xlsxwriter.Workbook("t.xlsx", {"date_1904": mac}) as made:
        sheet, bold = made.add_worksheet(), made.add_format({"bold": True})
        sheet.set_column("A:C", 6)
        sheet.write("B1", "{{date}}", bold)
        sheet.write("B2", "{{date}}", made.add_format({"num_format": "d mmm yy"}))
        sheet.write_rich_string("A3", "K is {{", bold, "K", "}} kt")
        sheet.set_header("&L&12{{date}}&R&&12{{K}}")
    file, today = fishwars.fill("schaefer", "t.xlsx").files[0], datetime.date.today()
    sheet, xml = openpyxl.load_workbook(file).active, parts(file)["xl/worksheets/sheet1.xml"]
    assert sheet["B1"].value.date() == today == sheet["B2"].value.date()
    assert sheet["B1"].font.b and sheet["B2"].number_format == "d mmm yy"
    assert [round(sheet.column_dimensions[c].width) for c in "ABC"] == [7, 11, 7]
    assert sheet["A3"].value == "K is 250 kt" and not re.search(rb"<t[^>]*(/>|></t>)", xml)
    assert f"&amp;12 {today}&amp;R&amp;&amp;12250<".encode() in xml


def test_a_stock_that_dies_out_is_said_to(workspace):
    text = "It settles at {{myopic.B}} and earns {{myopic.payoff}}."
    said, stock = column(fishwars.fill("schaefer", template(text, "{{myopic.B}}"), periods=5))
    assert said.startswith("It settles at 0 (the stock dies out") and said.endswith("earns 0.")
    assert "collapses" in said and stock == 0


def test_reference_points_totals_and_the_advice_are_placeholders(workspace):
    notes = "# Start year: 2031\n# fishwars inputs format 2"
    workspace.write("in.csv", f"name,value\nB,712.34\n{notes}\n")
    texts = ["{{MSY.B}}", "{{MSY_catch}}", "{{cooperative.total_catch}}", "{{cooperative_catch}}"]
    texts += ["{{advice.catch}}", "In {{advice.year}}, {{advice.catch}} t", "{{advice.sentence}}"]
    file = template(*texts, "{{table:cooperative.path}}")
    found = column(fishwars.fill("surplus_production", file, inputs="in.csv", periods=4))
    assert found[:2] == pytest.approx([1000 / 2, 0.4 * 1000 / 4]) and found[2] == found[3] > 90
    assert found[4] == pytest.approx(0.4 / 2 * 712.34) and found[5] == "In 2031, 142 t"
    assert "142" in found[6] and found[7:9] == ["year", 2031]
    with pytest.raises(fishwars.InputError, match="Did you mean 'catch'"):
        fishwars.fill("surplus_production", template("{{advice.cach}}"), periods=4)
