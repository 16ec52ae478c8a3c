"""Coalition results are laid out as tables, the same in the terminal, a file and a study."""

from fishwars.analyses.coalitions.plays import spelled
from fishwars.analyses.coalitions.result import Coalitions, Core
from fishwars.io.results import payoff_columns
from fishwars.io.table import Table
from fishwars.io.text import cell_text

RULES = {
    "shapley": "Shapley value",
    "nash_bargaining": "Nash bargaining",
    "outside_options": "Outside options",
    "nucleolus": "Nucleolus",
}
_PLAYS = {
    "lead": "One coalition looks ahead and leads; singletons are myopic.",
    "nash": "All blocs, singletons too, play open-loop Nash.",
}


def coalition_tables(found: Coalitions) -> dict[str, Table]:
    tables = {"structures": _structures(found), "stability": _stability(found)}
    if found.core is not None:
        tables |= {"sharing": _sharing(found), "core": _core(found, found.core)}
    return tables


def _structures(found: Coalitions) -> Table:
    money = [*payoff_columns(dict.fromkeys(found.players)), "total"]
    counts = "Of the starts that led to a certified path, `agreeing` led to this one."
    return Table(
        f"Coalition structures: payoffs ({found.basis})",
        found.rows(),
        units=dict.fromkeys(money, found.unit),
        notes=[_PLAYS[found.play], *found.notes, counts],
    )


def _stability(found: Coalitions) -> Table:
    def verdict(truth: bool | None) -> bool | str:
        return "not known" if truth is None else truth

    rows = [
        {
            "structure": spelled(row.structure),
            "coalition": "+".join(row.coalition),
            "internal": verdict(row.internal),
            "external": verdict(row.external),
            "potential": verdict(row.potential),
            "would leave": ", ".join(row.leavers),
            "would join": spelled(row.joiners),
            "surplus": row.surplus,
        }
        for row in found.stability
    ]
    meanings = (
        "Internal: no member earns more by leaving alone. External: no other coalition's members "
        "earn more, in sum, by merging with it. Potential: it earns at least the sum of what its "
        "members would earn by leaving one at a time; the surplus is the difference."
    )
    return Table("Stability", rows, units={"surplus": found.unit}, notes=[meanings])


def _sharing(found: Coalitions) -> Table:
    rows = [
        {
            "rule": RULES[division.rule],
            "player": player,
            "share": division.shares[player],
            "side payment": division.side_payments[player],
            "would leave": player in division.leavers,
            "in the core": division.in_core,
            "blocked by": spelled(division.blocked_by),
        }
        for division in found.sharing
        for player in found.players
    ]
    meanings = (
        "A side payment is the share less the player's own payoff in the grand coalition: those "
        "with a negative one pay. Nash bargaining splits equally the gain over all acting alone; "
        "Outside options, the gain over what each earns by leaving while the rest stay together."
    )
    units = dict.fromkeys(["share", "side payment"], found.unit)
    return Table("Sharing what the grand coalition earns", rows, units=units, notes=[meanings])


def _core(found: Coalitions, core: Core) -> Table:
    rows = [
        {"coalition": name, "worth": worth, "outside option": core.outside_options.get(name)}
        | dict(
            zip(("least in the core", "most in the core"), core.ranges.get(name, ()), strict=False)
        )
        for name, worth in core.worth.items()
    ]
    amount = cell_text(abs(core.margin))
    verdict = (
        f"The core is empty: every division leaves some coalition at least {amount} short."
        if core.empty
        else f"The core is not empty: every smaller coalition can be paid {amount} above its worth."
    )
    units = dict.fromkeys(list(rows[0])[1:], found.unit)
    return Table("The core", rows, units=units, notes=[verdict, core.assumption])
