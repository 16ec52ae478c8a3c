"""This section tries policies set for the base case against low, base and high states of nature."""

from collections.abc import Iterator

from fishwars.analyses.advice.policies import Course, follow, most_telling, states_of_nature
from fishwars.io.results import Row
from fishwars.model.errors import unknown_name
from fishwars.study.advice import advice_of
from fishwars.study.brief.build import brief_of, rate_name, upheavals
from fishwars.study.brief.cells import GameCells
from fishwars.study.brief.fates import fate
from fishwars.study.brief.options import BROKEN
from fishwars.study.draft import StudyDraft
from fishwars.study.stepping import HELD

ORDER = 46


def contribute(study: StudyDraft) -> None:
    advice, game = advice_of(study), study.game
    if advice is None:
        return
    # A regime that collapses or cycles keeps no rate.
    targets = {
        name: point for name, point in advice.targets.items() if name not in upheavals(study)
    }
    if not targets or not brief_of(study):
        return
    fishery, cells = advice.fishery, GameCells(advice)
    centre = targets.get("MEY", next(iter(targets.values())))
    name = study.uncertain or most_telling(fishery, centre)
    if name is None:
        study.note("There is no decision table: set `study.uncertain` to a parameter in a plan.")
        return
    if name not in game.parameters:
        raise unknown_name("parameter", name, game.parameters)
    natures = states_of_nature(fishery, centre, name)
    worth = "present value" if study.scenario.discount_factor else "sum of payoffs"
    rows: list[Row] = []
    for policy, target in targets.items():
        courses = {n: follow(fishery, target, study.periods, {name: v}) for n, v in natures.items()}
        row: Row = {"policy": rate_name(policy)}
        row["harvest rate"] = fishery.catch(target) / fishery.stock(target)
        for stock in advice.stocks:
            size, catch = (fishery.value(part, target) for part in (stock.size, stock.catch))
            row[advice.column("harvest rate", stock)] = catch / size if size > 0 else None
        row |= {f"{worth}, {nature}": course.payoff for nature, course in courses.items()}
        row |= {f"last stock, {n}": fishery.stock(c.states[-1]) for n, c in courses.items()}
        ends = [
            f"{nature}: {warning}"
            for nature, course in courses.items()
            for warning in _warnings(cells, f"{policy}, {nature}", course)
        ]
        rows.append(row | ({"remark": "; ".join(ends)} if ends else {}))
    description = game.parameters[name].description
    what = f"{name} ({description})" if description else name
    values = ", ".join(f"{nature} {value:.6g}" for nature, value in natures.items())
    why = "" if study.uncertain else " Of nature's parameters, it moves the stock most."
    study.add_table(
        "decision_table",
        rows,
        title=f"Decision table: {study.periods} periods from the start",
        units={f"{worth}, {nature}": game.payoff_unit for nature in natures}
        | {f"last stock, {nature}": advice.unit for nature in natures},
        notes=[
            f"The state of nature is {what}: {values}.{why}",
            "Each policy keeps the efforts, or the shares of each stock, of a steady state of the "
            "base case, whatever nature turns out to be. It ends when the stock is gone, or "
            "where it would break a constraint, and earns nothing after that.",
            advice.taken,
            *[HELD] * game.is_continuous,
        ],
    )


def _warnings(cells: GameCells, label: str, course: Course) -> Iterator[str]:
    names = cells.advice.fishery.names
    for scale in cells.scales if len(course.states) > 1 else ():
        row, own = f"{label}: {scale.stock.key}", [names.index(s) for s in scale.stock.states]
        for states in course.states:
            cells.ledger.keep(row, float(states[own].sum()))
        if text := fate(cells, scale, row).value:
            yield f"{scale.name} {text}"
    if course.broken_at is not None:
        yield f"{BROKEN} in {cells.words.date(course.broken_at)}"
