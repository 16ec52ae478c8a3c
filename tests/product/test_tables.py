"""Files as people save them give the same values, and doubtful ones name their cell."""

import datetime
import math
import zipfile

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import fishwars
from fishwars import Game, InputError
from fishwars.io.readers import grid
from fishwars.io.readers.numbers import readings
from fishwars.io.scenarios import read_scenarios, with_inputs

EXPECTED = {"K": 1500.5, "delta": 0.04, "alpha1": -2.0}


def game():
    made = Game()
    for name in ("K", "delta", "alpha1", "ab", "AB", "lambda"):
        made.parameter(name, 1, lower=-10)
    made.parameter("tax", 5, unit="%")
    return made


def read(tmp_path, content, scenario=None):
    file = tmp_path / "in.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return with_inputs(game(), file, scenario, None)[0]


def book(file, *rows):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    made.save(file)
    return file


PLAIN = "name,value\nK,1500.5\ndelta,0.04\nalpha1,-2\n"
GREEK = "name;value\r\nK;1.500,5\r\nδ;0,04\r\nα1;-2\r\n"


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(GREEK.encode(code) for code in ("utf-8", "utf-16", "cp1253")),
        "Første år\nname;value\nK;1\xa0500,5\ndelta;4 %\nalpha1;–2".encode("cp1252"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        "sep=|\n" + PLAIN.replace(",", "|"),
        'name,value\nK,"1,500.5"\ndelta,"0,04"\nα₁,−2\n',
        "A title, with a comma\nName:,Someone\n\n,,\n NAME , Value ,unit\n,-,-\nk,1'500.5,t\n\n"
        "Money\nDelta,4E-2\n# alpha1,7\nalpha_1,'-2\nSource: a survey\n",
        "note,value,parameter,year\nx,1500.5,K,2020\n,.04,delta,2021\n,-2.,alpha1,2020\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("name;value\nK;1,500\ndelta;0,04", 1.5),
        ("name;value\nK;1.500\ndelta;0,04", 1500),
        ("name;value\nK;1,500\ndelta;0.04", 1500),
        ("name,value\nK,1.500", 1.5),
        ("name;value\nK;0,125", 0.125),
        ("name;value\nK;1.500.000", 1.5e6),
        ('name,value\nK,"15,00,000"', 1.5e6),
    ],
)
def test_the_other_numbers_settle_the_decimal_mark(tmp_path, content, value):
    assert read(tmp_path, content)["K"] == value


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ('name,value\nK,"1,500"', "cell B2: K: '1,500' is ambiguous"),
        ("name;value\nK;1.500", "cell B2: K: '1.500' is ambiguous"),
        ("name;value\nK;1,500\nab;0,5\nAB;0.5", "cell B2: K: '1,500' is ambiguous"),
        ("name,value\ndelta,0,04", "cell B2: '0,04' may be one number"),
        ("name,value,unit\ndelta,0,04", "cell B2: '0,04' may be one number"),
        ("name,a,b\ndelta,0,04,1", "cell B2: '0,04' may be one number"),
        ("name,value\ndelta,1\nδ,1", "cell A3: delta is given twice, here and in A2"),
        ("name,value,Value\nK,1,2", "cell C1: the column 'value' is given twice"),
        ("name,value\nAb,1", "cell A2: 'Ab' may mean ab or AB"),
        ("name;value\nK;01.Mai", "cell B2: K: '01.Mai' is a date"),
        ("name,value\nK,=1+1", "cell B2: K: '=1+1' is a formula"),
        ("name,value\nK,10²", "is not a number"),
        ("name,value\nK,1 5", "is not a number"),
        ("name,value\nK,1e999", "too large"),
        ("name,value\nK;15", "name and value in one cell"),
        ('name,value,note\nK,1,"open\ndelta,2,x', "cell C2: a quote is never closed"),
        ("K,15", "no header"),
        ("", "is empty"),
        (b"\xd0\xcf\x11\xe0", "damaged or has a password"),
        (b"PK\x03\x04 cut", "damaged"),
        ("name,value\nK,1\n# fishwars inputs format 3", "upgrade fishwars"),
    ],
)
def test_what_is_doubtful_is_refused_with_its_place(tmp_path, content, told):
    with pytest.raises(InputError, match=r"in\.csv") as raised:
        read(tmp_path, content)
    assert told in str(raised.value)


def test_names_that_differ_only_in_case_and_a_unit_of_percent(tmp_path):
    found = read(tmp_path, "name,value\nab,2\nAB,3\nλ,4 %\ntax,4 %")
    assert found == {"ab": 2, "AB": 3, "lambda": 0.04, "tax": 4}


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_no_digit_is_lost(number):
    assert readings(repr(number))["."] == number
    assert readings(repr(number).replace(".", ","))[","] == number


def test_all_faults_of_a_workbook_come_at_once(tmp_path):
    rows = [("K", "=1+1"), ("delta", datetime.date(2024, 5, 1)), ("ab", "#REF!"), ("AB", -11)]
    file = book(tmp_path / "in.xlsx", ["Title"], ["name", "value"], *rows, ("dleta", 1))
    with pytest.raises(InputError, match="5 faults") as raised:
        with_inputs(game(), file, None, None)
    causes = ["B3: K: a formula", "B4: delta: '2024-05-01' is a date", "B5: ab: the error"]
    causes += [
        "B6: AB = -11 is out of range",
        "A7: Unknown parameter 'dleta'. Did you mean 'delta'",
    ]
    for line, cause in zip(str(raised.value).splitlines()[1:], causes, strict=True):
        assert f"in.xlsx, sheet Sheet, cell {cause}" in line


def test_a_stored_result_is_read_but_not_the_zero_of_a_program_that_cannot_calculate(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "in.xlsx") as made:
        sheet = made.add_worksheet()
        sheet.write_row(0, 0, ["name", "stored", "not"])
        sheet.write(1, 0, "K")
        sheet.write_formula(1, 1, "=2*3", None, 6)
        sheet.write_formula(1, 2, "=2*3")
    assert with_inputs(game(), tmp_path / "in.xlsx", "stored", None)[0] == {"K": 6}
    with pytest.raises(InputError, match="C2: K: a formula with no stored value"):
        with_inputs(game(), tmp_path / "in.xlsx", "not", None)


def test_two_sheets_that_could_be_meant_are_not_guessed_between(tmp_path):
    made = openpyxl.load_workbook(book(tmp_path / "in.xlsx", ["name", "value"], ["K", "2"]))
    made.copy_worksheet(made.active)["B2"] = 3
    made.save(tmp_path / "in.xlsx")
    with pytest.raises(InputError, match="Sheet, Sheet Copy"):
        with_inputs(game(), tmp_path / "in.xlsx", None, None)
    assert with_inputs(game(), f"{tmp_path}/in.xlsx#sheet copy", None, None)[0] == {"K": 3}


def test_a_column_of_numbers_is_never_left_out_in_silence(tmp_path, caplog):
    file = tmp_path / "in.csv"
    file.write_text("name;reference;high;max;\nK;1;2;3;4\n", encoding="utf-8")
    assert list(read_scenarios(game(), file, None, None)) == ["reference", "high"]
    assert "'max' is not read" in caplog.text and "E1: this column has no heading" in caplog.text
    assert with_inputs(game(), file, "max", None)[0] == {"K": 3}


def test_files_past_the_limits_are_refused(tmp_path):
    with pytest.raises(InputError, match="50,000 rows"):
        read(tmp_path, "name,value\n" + "K\n" * grid.MOST_ROWS)
    with pytest.raises(InputError, match="10,000,000 bytes"):
        read(tmp_path, b" " * (grid.MOST_BYTES + 1))
    file = book(tmp_path / "in.xlsx", ["name", "value"], ["K", 2])
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(grid.MOST_UNPACKED_BYTES))
    with pytest.raises(InputError, match="when unpacked"):
        with_inputs(game(), file, None, None)


def test_read_table_gives_the_columns_asked_for(tmp_path):
    file = tmp_path / "ages.csv"
    file.write_text(
        "Cod\nAge;Weight (kg);Area;x\nyears;kg;;\n3;0,35;I;?\n4;NA;II;?\nSource: ICES",
        encoding="utf-8",
    )
    asked = {"optional": ["area", "year"], "text": "area"}
    frame = fishwars.read_table(file, ["age", "weight"], gaps="weight", **asked)
    assert frame[["age", "area"]].to_dict("list") == {"age": [3, 4], "area": ["I", "II"]}
    assert frame["weight"][0] == 0.35 and math.isnan(frame["weight"][1])
    with pytest.raises(InputError, match=r"(?s)no column length.*B5: weight: 'NA' is not a number"):
        fishwars.read_table(file, ["age", "weight", "length"])


@pytest.mark.parametrize(
    "content", ["name,value,unit\ndelta,4,%", "name,value\ndelta (%),4", "name,value [%]\ndelta,4"]
)
def test_a_percent_sign_outside_the_cell_is_ambiguous(tmp_path, content):
    with pytest.raises(InputError, match=r"cell B2: delta: .* may mean 0.04 or 4"):
        read(tmp_path, content)
    assert read(tmp_path, content.replace(",4", ",4 %")) == {"delta": 0.04}
    assert read(tmp_path, content.replace("delta", "tax")) == {"tax": 4}


def test_another_unit_than_the_models_is_pointed_out_once(tmp_path, caplog):
    made, file = Game(), tmp_path / "in.csv"
    for name, unit in {"K": "kt", "L": "kt", "r": "1/year", "q": ""}.items():
        made.parameter(name, 1, unit=unit)
    file.write_text(
        "name,a,b,unit\nK,5,6,t\nL [t],5,6,\nr,1,2,per year\nq,1,2,1/day", encoding="utf-8"
    )
    assert read_scenarios(made, file, None, None)["a"][0] == {"K": 5, "L": 5, "r": 1, "q": 1}
    assert [message.split(", cell ")[1] for message in caplog.messages] == [
        f"{at} is given in 't', but is taken in 'kt': units are not converted."
        for at in ("B2: K", "B3: L")
    ]
