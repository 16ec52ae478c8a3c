"""Each table of a study is of a kind, which gives its place among the contents and its colour."""

import re
from collections.abc import Iterable

from fishwars.io.excel.contents import ADVICE, EVIDENCE, OWN, RESULTS, Kind

_STANDARD = {
    ADVICE: "reference_points catch_options decision_table",
    RESULTS: "comparison (comparison) summary parameters steady_states paths policies structures "
    "stability sharing core quantiles chances tornado draws",
    EVIDENCE: "certificates symbolic_check conditions gap claims (about)",
}


def kinds_of(tables: Iterable[str]) -> dict[str, Kind]:
    """A table is the model's own unless a standard section makes it, as one does `policies_2`."""
    kinds = {name: kind for kind, names in _STANDARD.items() for name in names.split()}
    return {name: kinds.get(re.sub(r"_\d+$", "", name), OWN) for name in tables}
