"""Fixtures that write workbooks, edit them as a reader would, and have LibreOffice recalculate."""

import shutil
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path

import openpyxl
import pytest

from fishwars.io.excel.workbook import workbook
from fishwars.io.workspace import find_model
from fishwars.study.assemble import planned, section_table
from fishwars.study.live.record import command_of
from fishwars.study.live.sheets import live_sheets


class Book:
    """A workbook's stored values."""

    def __init__(self, file):
        self.file, self.sheets = Path(file), openpyxl.load_workbook(file, data_only=True)

    def __getitem__(self, name):
        ((sheet, cell),) = self.sheets.defined_names[name].destinations
        return self.sheets[sheet][cell].value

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

    def edited(self, name, changes):
        """A copy with no stored values. `changes` go by defined name, or by sheet and cell."""
        book = openpyxl.load_workbook(self.file)
        for key, value in changes.items():
            sheet, cell = (
                key if isinstance(key, tuple) else next(book.defined_names[key].destinations)
            )
            book[sheet][cell] = value
        book.save(file := self.file.with_name(f"{self.file.stem}-{name}.xlsx"))
        return file


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """The workbook of a study that is cut down to `sections`, and that study."""

    def write(model, regimes, settings=None, sections=(), start=None):
        study = planned(find_model(model), settings, start, 120)
        study.regimes, study.sections = regimes, ["summary", "parameters", *sections]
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
    office = shutil.which("soffice") or shutil.which("libreoffice")
    if office is None:
        pytest.skip("LibreOffice is not installed, so nothing can recalculate the formulas")
    profile = f"-env:UserInstallation={tmp_path_factory.mktemp('office').as_uri()}"

    def convert(files):
        out = tmp_path_factory.mktemp("recalculated")
        command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", out, *files]
        subprocess.run(command, check=True, capture_output=True, timeout=600)
        return [Book(out / file.name) for file in files]

    return convert
