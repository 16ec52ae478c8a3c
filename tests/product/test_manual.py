"""The manual cannot rot: its worked example prints what it shows, and its links lead somewhere."""

import re
import shlex
import textwrap
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = (ROOT / "docs/worked-example.md").read_text(encoding="utf-8")
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)


def test_the_worked_example_prints_what_it_shows(workspace, capsys, cli):
    names, printed = {}, ""
    for language, text in BLOCK.findall(EXAMPLE):
        if language == "text":
            assert printed == text
            printed = ""
            continue
        assert not printed, "the page leaves out what the block before printed"
        if language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        else:
            assert cli(*shlex.split(text)[1:]).code == 0

    # The page's own simulation uses no solver, so it is a check on the figures shown.
    simulated = names["present_value"]
    assert simulated(0) == approx(names["path"].present_values["fleet1"], rel=1e-8)
    assert simulated(-0.01) < simulated(0) > simulated(0.01)

    drawn = {file.name for file in Path().glob("*.png")}
    assert drawn == set(re.findall(r"images/(leader-\w+\.png)", EXAMPLE))
    book = openpyxl.load_workbook("outputs/age_structured.xlsx", data_only=True)
    assert {"Conditions", "Paths", "Certificates"} <= set(book.sheetnames)
    cells = [value for row in book.worksheets[0].values for value in row]
    assert approx(names["steady"].values["X2"]) in cells


def test_the_worked_example_quotes_the_model():
    quoted = textwrap.dedent(re.search(r"\n\n((?:    .*\n|\n)+)", EXAMPLE.split("SymPy:")[1])[1])
    model = (ROOT / "models/age_structured.py").read_text(encoding="utf-8")
    assert textwrap.indent(quoted.strip(), "    ") in model


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"\s]+)', prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken
