"""Compares docs/errata.md with verdicts that a model's own tests have computed."""

import re
from collections import Counter
from fnmatch import fnmatchcase
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "errata.md").read_text(encoding="utf-8")
KINDS = ("error", "misprint", "edge case", "rounding")
# By model: the number of claims, and then of each kind.
COUNTS = {
    model: [int(count) for count in counts.split("|")]
    for model, counts in re.findall(r"^\|[^|]+\| `(\w+)` \|([\d |]+)\|$", PAGE, re.MULTILINE)
}


def rows(kind):
    """The ids, or patterns of ids, that open each row of the section on this kind."""
    section = PAGE.split(f"\n## {kind.capitalize()}s\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`[^|]+)\|", section, re.MULTILINE)
    return [re.findall(r"`([^`]+)`", cell) for cell in cells]


def assert_the_errata_agree(model, verdicts, unjudged=0):
    refuted = {each.id: each for each in verdicts if each.verdict == "refuted"}
    originals = {id: refuted.get(each.repeats, each) for id, each in refuted.items()}
    counts = Counter(each.kind for id, each in originals.items() if id == each.id)
    assert COUNTS[model] == [len(verdicts) + unjudged, *(counts[kind] for kind in KINDS)]
    for id, original in originals.items():
        found = [row for row in rows(original.kind) if any(fnmatchcase(id, p) for p in row)]
        assert len(found) == 1, f"{id} needs one row among the {original.kind}s"
        assert original.kind == "rounding" or found[0][0] == original.id
    named = {id for kind in KINDS for row in rows(kind) for id in row}
    assert named & {each.id for each in verdicts} <= refuted.keys()
