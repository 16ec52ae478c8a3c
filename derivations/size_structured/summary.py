"""The workbook's first page says in plain words how much of the profit each rule saves."""

from typing import Any

from fishwars import Chart, StudyDraft

from ._cohort import fishery_of, players_of

_RULES = {
    "none": "No rule",
    "value": "Quota on value",
    "weight": "Quota on weight",
    "number": "Quota on numbers",
    "minimum_size": "Minimum size",
    "first_best": "A sole owner",
}
_GEARS = ("Gear that picks any size", "Nets that take all above a size")
_SHARE = "Share of a sole owner's profit"


def contribute(study: StudyDraft) -> None:
    """It runs after `regulation`, whose table it rewords."""
    if "regulation" not in study.tables:
        study.first_table = None
        return
    solved = [row for row in study.tables["regulation"].rows() if row["instrument"] in _RULES]
    gears = dict(zip(dict.fromkeys(row["technology"] for row in solved), _GEARS, strict=True))
    rows = [
        {
            "Gear": gears[row["technology"]],
            "Rule": _RULES[row["instrument"]],
            "Smallest fish caught": _rounded(row.get("s0")),
            "Profit": _rounded(row.get("profit")),
            _SHARE: _rounded(row.get("share") and 100 * row["share"]),
        }
        for row in solved
    ]
    peak = _rounded(fishery_of(study.scenario).cohort.smax)
    study.add_table(
        "overview",
        rows,
        title="Which rule keeps fish from being caught too small?",
        units={"Smallest fish caught": "size", "Profit": "money", _SHARE: "%"},
        charts=[Chart(f"{_SHARE}, by rule", "Rule", _SHARE, kind="column", by="Gear")],
        notes=[
            *(_finding([row for row in rows if row["Gear"] == gear]) for gear in _GEARS),
            f"Left alone, a year class is worth most when its fish reach size {peak:g}.",
            "Each rule is set at its best level. Profit is that of all fishers, before they pay "
            f"for quota. With nets, {players_of(study.scenario)} fishers compete. The numbers are "
            "illustrative unless you have set your own.",
        ],
    )


def _finding(rows: list[dict[str, Any]]) -> str:
    free, *rules, _ = rows
    gear, known = free["Gear"].lower(), [rule for rule in rules if rule[_SHARE] is not None]
    if free[_SHARE] is None or not known:
        return f"With {gear}, there is no profit to compare the rules by."
    most = max(rule[_SHARE] for rule in known)
    best = " or a ".join(rule["Rule"].lower() for rule in known if rule[_SHARE] == most)
    return (
        f"With {gear}, competing fishers earn {free[_SHARE]:g}% of what a sole owner would. "
        f"A {best} does best, with {most:g}%."
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.3g}")
