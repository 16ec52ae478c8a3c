"""Fixtures that write workbooks, edit them as a reader would, and have LibreOffice recalculate."""

import csv
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from functools import cached_property, partial
from io import BytesIO
from pathlib import Path
from xml.sax.saxutils import escape

import openpyxl
import pytest

from fishwars.io.excel.workbook import workbook
from fishwars.io.workspace import find_model
from fishwars.study.assemble import planned, section_table
from fishwars.study.live.record import command_of
from fishwars.study.live.sheets import live_sheets

# Unless it is told otherwise, LibreOffice trusts the stored values.
ALWAYS_RECALCULATE = """<?xml version="1.0" encoding="UTF-8"?>
<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Office.Calc/Formula/Load">
<prop oor:name="OOXMLRecalcMode" oor:op="fuse"><value>0</value></prop></item></oor:items>"""


class Book:
    """A workbook's stored values. A sheet is read only when it is asked for."""

    def __init__(self, file):
        self.file = Path(file)

    @cached_property
    def sheets(self):
        return openpyxl.load_workbook(BytesIO(self.file.read_bytes()), True, data_only=True)

    def __getitem__(self, name):
        ((sheet, cell),) = self.sheets.defined_names[name].destinations
        return self.sheets[sheet][cell.replace("$", "")].value

    def cells(self, *sheets):
        return {
            (sheet.title, cell.coordinate): cell.value
            for sheet in self.sheets
            if sheet.title in sheets or not sheets
            for row in sheet.iter_rows()
            for cell in row
            if cell.value not in (None, "")
        }

    def text(self, sheet):
        return " ".join(map(str, self.cells(sheet).values()))

    def parts(self):
        with zipfile.ZipFile(self.file) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def resaved(self, name):
        """A copy with no stored values."""
        openpyxl.load_workbook(self.file).save(file := self._copy(name))
        return file

    def edited(self, name, changes):
        """A copy with `changes`, which go by defined name, or by sheet and cell.

        They are made in the XML, which is many times quicker than loading the workbook.
        """
        parts = self.parts()
        for key, value in changes.items():
            names = self.sheets.defined_names
            sheet, cell = key if isinstance(key, tuple) else next(names[key].destinations)
            part = f"xl/worksheets/sheet{self.sheets.sheetnames.index(sheet) + 1}.xml"
            cell, kind, content = cell.replace("$", ""), "", f"<v>{value}</v>" * (value is not None)
            if isinstance(value, str):
                kind, content = ' t="inlineStr"', f"<is><t>{escape(value)}</t></is>"
            new = f'<c r="{cell}"{kind}>{content}</c>'.encode()
            old = rf'<c r="{cell}"[^>]*?(/>|>.*?</c>)'.encode()
            parts[part], count = re.subn(old, new, parts[part])
            assert count == 1, key
        with zipfile.ZipFile(file := self._copy(name), "w") as archive:
            for part, content in parts.items():
                archive.writestr(part, content)
        return file

    def _copy(self, name):
        return self.file.with_name(f"{self.file.stem}-{name}.xlsx")


class Office:
    """Each call is one LibreOffice process."""

    def __init__(self, program, folder):
        self.program, self.folder = program, folder
        (user := folder / "profile" / "user").mkdir(parents=True, exist_ok=True)
        (user / "registrymodifications.xcu").write_text(ALWAYS_RECALCULATE, encoding="utf-8")

    def __call__(self, files):
        self._convert(files, "xlsx")
        return [Book(self.folder / file.name) for file in files]

    def long_runs(self, files, place):
        """Only the sheet Long run of each, by column and then by row. It is sheet `place`."""
        options = f"44,34,76,1,,0,false,false,false,false,false,{place}"
        self._convert(files, f"csv:Text - txt - csv (StarCalc):{options}")
        for file in files:
            text = (self.folder / f"{file.stem}-Long run.csv").read_text(encoding="utf-8")
            heading, *rows = list(csv.reader(text.splitlines()))[3:]
            columns = list(enumerate(heading))[3:]
            yield {name: {row[0]: _value(row[at]) for row in rows} for at, name in columns}

    def _convert(self, files, kind):
        profile = f"-env:UserInstallation={(self.folder / 'profile').as_uri()}"
        options = ["--headless", "--convert-to", kind, "--outdir", self.folder]
        command = [self.program, profile, *options, *files]
        subprocess.run(command, check=True, capture_output=True, timeout=3000)


def _value(text):
    try:
        return float(text)
    except ValueError:
        return text


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """The workbook of a study that is cut down to `sections`, and that study."""

    def write(model, regimes, settings=None, sections=(), start=None, **plan):
        study = planned(find_model(model), settings, start, 120)
        study.regimes, study.sections = regimes, ["summary", "parameters", *sections]
        vars(study).update(plan)
        for section in study.sections:
            section_table(study, section)
        live = partial(live_sheets, study, command_of(study, regimes, None))
        tables = study.tables | {"parameters": replace(study.tables["parameters"], live=live)}
        folder = tmp_path_factory.mktemp("book")
        file = folder / f"{folder.name}.xlsx"
        file.write_bytes(workbook(tables, title="", notes=study.notes))
        return Book(file), study

    return write


@pytest.fixture(scope="session")
def recalculated(tmp_path_factory):
    program = shutil.which("soffice") or shutil.which("libreoffice")
    if program is None:
        pytest.skip("LibreOffice is not installed, so nothing can recalculate the formulas")
    return Office(program, tmp_path_factory.mktemp("recalculated"))
