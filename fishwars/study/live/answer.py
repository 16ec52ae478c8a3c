"""The sheet Answer sets the regimes side by side, and says in plain words who gains and loses."""

import math
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from fishwars.analyses.advice.words import conduct
from fishwars.analyses.path.report import total_present_value
from fishwars.analyses.shared.wording import is_fishery
from fishwars.io.excel.charts import Plot
from fishwars.io.excel.live.page import Page, number_format
from fishwars.io.excel.live.printer import printed
from fishwars.io.excel.live.terms import Term, every, numeric, when
from fishwars.io.table import with_unit
from fishwars.model.game import Game
from fishwars.study.advice import catches_of
from fishwars.study.brief.build import upheavals
from fishwars.study.draft import StudyDraft, solved_paths
from fishwars.study.live.long_run import WARNINGS, Column, Line, caveat
from fishwars.study.live.point import in_the_end
from fishwars.study.live.record import LiveInputs
from fishwars.symbolic.evaluate import number

_MOST_ROWS = 6  # of states, of controls, and of players
_MOST_LINES_OF_NOTES = 8  # so that the sheet prints on one page


def answer_page(
    study: StudyDraft,
    game: Game,
    lines: Sequence[Line],
    columns: Mapping[str, Column],
    inputs: LiveInputs,
) -> Page:
    """`game` is the one that has the steady states: the study's, without time."""
    shown = [columns[regime] for regime in study.regimes]
    widths = [38, 13, *[max(19, 60 / len(shown))] * len(shown)]
    page = Page("Answer", game.title or study.model.name, widths, True, warnings=WARNINGS)
    # Gains are counted from short-sighted competition, if that leads to a long run with a payoff.
    base = max(reversed(shown), key=lambda c: (_is_settled(c), c.point.name == "myopic"))
    for failure in study.failures[:3]:
        page.say(f"Not solved. {failure.partition('. ')[0]}", "failure")
    _lead(page, " ".join([*_ranking(study, shown, base), *_fates(study, shown)]), inputs)
    page.row += 1
    top = page.row
    conducts = (_capital(_conduct(study, column)) for column in shown)
    page.line(["What happens if", "Unit", *conducts], "heading", left=2)
    page.line(["Its name on the other sheets", None, *study.regimes], "unit", left=2)

    _band(page, "In the long run" if game.states else "The outcome")
    for line in _headlines(game, lines):
        label = f"{line.description} ({line.key})" if line.description else _capital(line.key)
        if line.key == "total catch" and not is_fishery(study.game):
            label = "Total taken"
        _row(page, label, line.unit, [column.cells[line.key] for column in shown])
    players = game.players if 1 < len(game.players) <= _MOST_ROWS else ()
    keys = {player: f"payoff {player}" for player in players} | {"": "total payoff"}
    each = "per unit of time" if game.is_continuous else "each period"
    title = f"Payoff {each}, in the long run" if game.states else "Payoff"
    _band(page, title)
    first = page.row
    for who, key in keys.items():
        _row(page, who, game.payoff_unit, [column.cells[key] for column in shown])
    if sum(map(_is_settled, shown)) > 1:
        _band(page, f"Gain (+) or loss (-), against what comes if {_conduct(study, base)}")
        for who, key in keys.items():
            gains = [_gain(column.cells[key], base.cells[key]) for column in shown]
            _row(page, who, game.payoff_unit, gains)
            payoffs = (column.cells[key].value for column in shown)  # so that rounding shows as 0
            page.row_formats[page.row - 1] = number_format(payoffs, signed=True)
    _present_values(page, study, players, inputs)
    _band(page, "How sure this is")
    page.line(["The values come from", None, *(column.source for column in shown)], left=2)
    if game.states:
        page.line(["From the start, this long run is", None, *(c.verdict for c in shown)], left=2)
    page.row += 1
    last = len(shown) + 1
    series = [
        (who or "Total", page.cells((top, 2), (top, last)), page.cells((row, 2), (row, last)))
        for row, who in enumerate(keys, first)
    ]
    page.plot(Plot(title, "column", series, y_name=game.payoff_unit, has_legend=bool(players)))
    _notes(page, study, inputs)
    return page


def _is_settled(column: Column) -> bool:
    return column.point.is_reached and column.cells["total payoff"].is_number


def _lead(page: Page, findings: str, inputs: LiveInputs) -> None:
    """The findings are those of the solved inputs, so they give way when one changes."""
    warning = when(
        inputs.valid,
        "An input has changed. The long runs below have been solved again, where they can be.",
        "An input is no number, is out of range, or needs a new run. Record says which.",
    )
    for index, line in enumerate(page.wrapped(findings, bold=True)):
        page.say(when(inputs.changed, "" if index else warning, line), "lead")


def _ranking(study: StudyDraft, shown: Sequence[Column], base: Column) -> Iterator[str]:
    game, total = study.game, "total payoff"
    settled = [column for column in shown if _is_settled(column)]
    if not settled:
        yield "No choice is known to settle at a payoff, so none is ranked."
        return
    best = max(settled, key=lambda column: float(f"{column.cells[total].value:.9g}"))
    what = with_unit("total payoff", game.payoff_unit)
    opening = f"{'In the long run the' if game.states else 'The'} {what} is"
    most = _total(best)
    if len(settled) == 1:
        yield f"{opening} {_rounded(most)} if {_conduct(study, best)}."
        return
    equals = [c for c in settled if math.isclose(_total(c), most, rel_tol=1e-8)]
    conducts = " or if ".join(_conduct(study, column) for column in equals)
    yield f"{opening} highest if {conducts}: {_rounded(most)}."
    if base not in equals:
        yield f"It is {_rounded(_total(base))} if {_conduct(study, base)}."
        moves = []
        for player in game.players if 1 < len(game.players) <= _MOST_ROWS else ():
            gain = best.cells[f"payoff {player}"].value - base.cells[f"payoff {player}"].value
            if abs(gain) > 1e-9 * abs(best.cells[total].value):
                moves.append(f"{player} {'gains' if gain > 0 else 'loses'} {_rounded(abs(gain))}")
        if moves and best.point.is_isolated and base.point.is_isolated:
            yield f"Compared with that, if {_conduct(study, best)}, {' and '.join(moves)}."


def _total(column: Column) -> float:
    """The total payoff. A rent of zero is the difference of large terms, and so has rounding."""
    point, value = column.point, column.cells["total payoff"].value
    payoff = in_the_end(point.game, sp.Add(*point.game.payoffs.values()))
    size = sum(abs(number(term, point.solved)) for term in sp.Add.make_args(sp.expand_mul(payoff)))
    return 0.0 if abs(value) < 1e-9 * size else value


def _fates(study: StudyDraft, shown: Sequence[Column]) -> Iterator[str]:
    troubles = upheavals(study)
    for column in shown:
        if column.point.dies_out:
            ending = "The stock dies out"
            if not is_fishery(study.game):
                ending = (
                    "The stock runs out"
                    if catches_of(study)
                    else "A state runs out or leaves its range"
                )
            yield f"{ending} if {_conduct(study, column)}."
        elif column.point.solved and not column.point.is_reached:
            yield f"If {_conduct(study, column)}, the long run shown is {column.point.verdict}."
        if column.point.name in troubles:
            yield f"{troubles[column.point.name]} if {_conduct(study, column)}."


def _conduct(study: StudyDraft, column: Column) -> str:
    return conduct(study.scenario, column.point.name, is_plain=False)


def _headlines(game: Game, lines: Sequence[Line]) -> list[Line]:
    by_key = {line.key: line for line in lines}
    keys = [*game.states][:_MOST_ROWS]
    has_catch = "total catch" in by_key
    if len(game.controls) <= _MOST_ROWS or not has_catch:
        keys += [*game.controls][:_MOST_ROWS]
    if has_catch and str(by_key["total catch"].expression) not in keys:
        keys.append("total catch")
    return [by_key[key] for key in keys]


def _present_values(
    page: Page, study: StudyDraft, players: Sequence[str], inputs: LiveInputs
) -> None:
    paths = solved_paths(study) if study.scenario.discount_factor else {}
    if all(total_present_value(path, study.game.players) is None for path in paths.values()):
        return

    def worth(regime: str, who: str) -> float | str:
        if regime not in paths:
            return "not solved"
        value = total_present_value(paths[regime], [who] if who else study.game.players)
        return "infinite" if value is None else value

    needed = "Present values need a new run, since an input has changed"
    _band(
        page, when(inputs.changed, needed, "Present value of all periods from the start (solver)")
    )
    for who in [*players, ""]:
        terms = [when(inputs.changed, "", worth(regime, who)) for regime in study.regimes]
        _row(page, who, study.game.payoff_unit, terms)


def _gain(own: Term, base: Term) -> Term:
    a, b = sp.symbols("a b", real=True)
    missing = when(numeric(own), base, own)
    return when(every([numeric(own), numeric(base)]), printed(a - b, {a: own, b: base}), missing)


def _band(page: Page, text: str | Term) -> None:
    page.line([text, *[None] * (len(page.widths) - 1)], "band")


def _row(page: Page, label: str, unit: str, terms: Sequence[Term]) -> None:
    """With no label it is a total."""
    page.line([label or "Total", unit, *terms], "body" if label else "total", left=2)
    page.row_formats[page.row - 1] = number_format(term.value for term in terms)


def _notes(page: Page, study: StudyDraft, inputs: LiveInputs) -> None:
    """The study's notes are about the solved inputs, so they give way when one changes."""
    choices = "catches" if is_fishery(study.game) else "choices"
    page.say(
        "Change the shaded cells on Parameters, and the long runs are solved again at once. "
        + f"{caveat(study.game)} "
        + f"Try your own {choices} on What if. " * bool(study.game.states)
        + "The evidence and the mathematics are on the later sheets."
    )
    room = _MOST_LINES_OF_NOTES
    notes = [note for note in study.notes if not note.startswith("Claims:")]
    for count, note in enumerate(notes):
        room -= len(page.wrapped(note))
        if room < 0:
            page.say(f"Summary has {len(notes) - count} more of these notes.")
            return
        for line in page.wrapped(note):
            page.say(when(inputs.changed, "", line))


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"


def _capital(text: str) -> str:
    """Players' names keep their spelling."""
    return text.capitalize()[0] + text[1:] if text.startswith(("all ", "each ", "total ")) else text
