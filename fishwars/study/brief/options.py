"""Each catch option is followed from the start, period by period, in the ledger.

A rule gives the controls at the states. They are held to their bounds, and the game's own
transitions give the next states. A regime's path is the solver's, and is only judged here.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.steady.result import SteadyStates
from fishwars.io.excel.ledger import LEAST, MOST, A, B, C, formula
from fishwars.io.excel.live.printer import Cells
from fishwars.io.excel.live.terms import Term, equal, every, literal, some, when
from fishwars.io.excel.prose import joined, series
from fishwars.study.brief.cells import GameCells, Source
from fishwars.study.brief.fates import BELOW, date, fate, periods_when, turns
from fishwars.study.brief.result import LongRun, Option, Outcome, Rule, Scale

_ROUNDING = 1e-8  # a share of a constraint's terms
BROKEN = "breaks a constraint"


def followed(
    cells: GameCells, key: str, name: str, rule: Rule, target: LongRun | None = None
) -> Option:
    """The option of keeping to `rule`. `target` is the steady state that it is named for."""
    game, ledger, fishery = cells.game, cells.ledger, cells.advice.fishery
    slacks = [constraint.slack for constraint in game.constraints if not constraint.among]
    now, periods, held, sources = dict(cells.start), [], [], []
    for period in range(cells.periods + 1):
        sizes = {s.stock.key: cells.keep(_row(key, s), s.stock.size, now) for s in cells.scales}
        if period == cells.periods:
            break
        known = worked_out(cells, rule, now)
        wanted = {name: ledger.of(each, known) for name, each in rule.controls.items()}
        chosen = {
            game[control]: ledger.keep(f"{key}: {control}", _bounded(cells, control, term, now))
            for control, term in wanted.items()
        }
        if not period:
            pairs = ((wanted[symbol.name], term) for symbol, term in chosen.items())
            held = [formula(abs(A - B) > (1 - BELOW) * abs(A), *pair) for pair in pairs]
        periods.append(now := now | chosen)
        for index, slack in enumerate(slacks):
            cells.keep(f"{key}: slack {index}", slack, now)
        later, source = cells.played(key, now)
        sources.append(source)
        now = cells.parameters | {
            game[state]: ledger.keep(f"{key}: {state}", _next(cells, state, later[state], sizes))
            for state in game.states
        }
    remark = when(some(held), "held to the model's bounds", "")
    point = fishery.point({name: periods[0][game[name]].value for name in fishery.names})
    for index, slack in enumerate(slacks):
        usual = sum(abs(fishery.value(term, point)) for term in sp.Add.make_args(slack))
        doubt = literal(-_ROUNDING * float(np.nan_to_num(usual)))
        first = periods_when(ledger, f"{key}: slack {index}", "<", doubt)[0]
        broken = joined(BROKEN, when(equal(first, 0), "", joined(" in ", date(cells, first))))
        remark = ledger.keep(
            f"{key}: remark", when(formula(cells.periods > A, first), broken, remark)
        )
    fates = {}
    for scale in cells.scales:
        text = fate(cells, scale, _row(key, scale))
        if target and scale.limit:  # the way there may be longer than the periods followed
            is_low = formula(A < B * C, target.sizes[scale.stock.key], BELOW, scale.limit)
            late = when(every([equal(text, ""), is_low]), "may end below its limit", text)
            text = ledger.keep(f"{key}: fates", late)
        fates[scale.stock.key] = text
    rates = target.rates if target else None
    option = _option(cells, key, name, periods[0], sources[0], fates, remark, rates)
    return replace(option, rule=rule)


def worked_out(cells: GameCells, rule: Rule, now: Cells) -> Cells:
    """The cells `now`, with those of the rule's givens and steps."""
    game, known = cells.game, {**now, **rule.givens}
    known |= {s: cells.keep("rule: steps", step, known) for s, step in rule.steps.items()}
    if rule.revised:
        trial = {game[n]: cells.keep("rule: trial", u, known) for n, u in rule.controls.items()}
        later = cells.played("rule: trial", {**now, **trial})[0]
        used = sp.Tuple(*rule.revised.values())
        known |= {
            symbol: cells.ledger.keep("rule: next states", term)
            for name, term in later.items()
            if used.has(symbol := rule.later(name))
        }
        known |= {s: cells.keep("rule: revised", step, known) for s, step in rule.revised.items()}
    return known


def planned(
    cells: GameCells,
    key: str,
    name: str,
    path: TimePath,
    steady: SteadyStates | None,
    close: TimePath | None,
) -> Option:
    """The option of a regime's own `path`. `steady` tells where that leads in the end.

    In continuous time, `close` is the same path at short steps.
    """
    game, ledger, fishery = cells.game, cells.ledger, cells.advice.fishery
    points = np.array([path.values[name] for name in fishery.names]).T
    with np.errstate(all="ignore"):
        last = np.nan_to_num(fishery.played(points[-1]).next_states)
    states = np.r_[points[:, fishery.states], [np.maximum(last, fishery.lowest[fishery.states])]]
    fates = {}
    for scale in cells.scales:
        own = [fishery.names.index(state) for state in scale.stock.states]
        sizes = states[:, own].sum(axis=1).tolist()
        for size in sizes:
            ledger.keep(_row(key, scale), ledger.solved(size))
        known = None if steady is None or steady.fate == "unknown" else steady
        cycles = known is not None and known.fate not in ("rest", "extinction") and turns(sizes)
        text = fate(cells, scale, _row(key, scale), None if known is None else cycles).value
        if known is not None and cells.words.ends not in text:
            text = _beyond(cells, scale, known, text, len(sizes) - 1)
        fates[scale.stock.key] = ledger.keep(f"{key}: fates", ledger.solved(text))
    first = cells.start | {
        game[control]: ledger.keep(f"{key}: controls", ledger.solved(path.values[control][0]))
        for control in game.controls
    }
    remark, ends = "", cells.words.ends
    if path.extinct_at is not None and not any(ends in str(f.value) for f in fates.values()):
        remark = f"leaves the model's range in {cells.words.date(path.extinct_at)}"
    source = first if close is None else partial(_in_first_period, cells, close)
    option = _option(cells, key, name, first, source, fates, literal(remark))
    return replace(option, regime=path.regime)


def _in_first_period(cells: GameCells, path: TimePath, rate: sp.Expr) -> Term:
    """The integral of a `rate` by the trapezoidal rule, with each jump at its switching time."""
    fishery, times = cells.advice.fishery, np.array(path.times)
    points = np.array([path.values[name] for name in fishery.names]).T
    rates = fishery.program([rate]).values(points, fishery.parameters())[:, 0]
    ends = np.minimum((times[1:] + times[:-1]) / 2, 1)
    for switch in path.switches:
        ends[(times[:-1] < switch.at) & (switch.at <= times[1:])] = min(switch.at, 1)
    last = 1 if path.extinct_at is None else min(path.switches[-1].at, 1)
    return cells.ledger.solved(float(rates @ np.diff(np.r_[0, ends, last])))


def _beyond(cells: GameCells, scale: Scale, steady: SteadyStates, fate: str, last: int) -> str:
    """The `fate` up to period `last`, and what befalls the stock only after that."""
    size = 0.0 if steady.fate == "extinction" else np.inf
    if len(steady) and steady[0].reached:
        size = sum(steady[0].values[name] for name in scale.stock.states)
    if size <= scale.floor.value:
        return ", and ".join(
            filter(None, [fate, f"{cells.words.ends} after {cells.words.date(last)}"])
        )
    if not fate and scale.limit is not None and size < BELOW * scale.limit.value:
        return f"falls below its limit after {cells.words.date(last)}"
    return fate


def _row(key: str, scale: Scale) -> str:
    return f"{key}: size of {scale.stock.key}"


def _bounded(cells: GameCells, name: str, term: Term, now: Cells) -> Term:
    control = cells.game.controls[name]
    for bound, pick in ((control.upper, LEAST), (control.lower, MOST)):
        if bound is not None and bound.free_symbols <= now.keys():
            term = formula(pick, term, cells.ledger.of(bound, now))
    return term


def _next(cells: GameCells, state: str, following: Term, sizes: Mapping[str, Term]) -> Term:
    """A stock stays within its range, and once it is gone it stays gone."""
    for scale in cells.scales:
        if state in scale.stock.states:
            kept = formula(MOST, following, cells.bottom(state))
            return when(formula(A > 0, sizes[scale.stock.key]), kept, 0)
    return following


def _option(
    cells: GameCells,
    key: str,
    name: str,
    first: Cells,
    source: Source,
    fates: Mapping[str, Term],
    remark: Term,
    rates: Mapping[str, Term] | None = None,
) -> Option:
    ledger, label, outcomes, warnings = cells.ledger, f"{key}: first period", {}, []
    for scale in cells.scales:
        stock, sizes = scale.stock, _row(key, scale)
        usual = scale.size.value if cells.advice.in_own_units else 1.0
        catch = cells.figure(label, stock.catch, source, usual)
        outcomes[stock.key] = Outcome(
            catch=catch,
            by_player={
                p: cells.figure(label, e, source, usual) for p, e in stock.by_player.items()
            },
            rate=rates[stock.key] if rates else cells.ratio(label, catch, scale.size),
            next_size=ledger.terms(sizes)[1],
            fate=fates[stock.key],
            sizes=sizes,
        )
        said = when(equal(fates[stock.key], ""), "", joined(f"{scale.subject} ", fates[stock.key]))
        warnings.append(ledger.keep(label, said))
    remark = ledger.keep(label, remark)
    noted = ledger.keep(label, when(equal(remark, ""), "", joined("(", remark, ")")))
    warning = series([ledger.keep(label, series(warnings, ". ")), noted], " ")
    return Option(
        key,
        name,
        outcomes,
        cells.payoffs(label, first, source),
        remark,
        ledger.keep(label, warning),
    )
