"""The slides' formulas, tables and conclusions, as claims."""

import math
from functools import cache, partial

import sympy as sp

from fishwars import Coalitions, coalitions
from fishwars.claims import Claims, Point

from ._slides import (
    COUNTRIES,
    HARVEST_2014,
    SPECIES,
    STABILITY,
    STRUCTURES,
    printed_figures,
    solved,
)

Finding = tuple[bool | None, str]
_DERIVED = (
    "It rests on revenues to which the parameters were fitted, so this checks the slides' "
    "reasoning and not their figures."
)


def claims(book: Claims) -> None:
    book.note("The kinds of refutation are model-labelled, except roundings, which are computed.")
    _formulas(book)
    _effort_reply(book)
    _figures(book)
    _agreements(book)


def _formulas(book: Claims) -> None:
    race = book.case("myopic", label="Norway fishes herring", spread=0.005, draws=20)
    race.define(
        rivals="h_herring_UK + h_herring_ICE",
        A="S_herring - rivals",
        b="beta_herring_NO/p_herring_NO",
        E="(S_herring - X_herring)/X_herring",
    )
    race.formula("harvest", "Harvest function", "h_herring_NO + rivals = S_herring*E/(E + 1)")
    race.formula("reply.harvest", "Competitive case", "h_herring_NO = A - sqrt(b*A)")


def _effort_reply(book: Claims) -> None:
    ranges: dict[str | sp.Symbol, tuple[float, float]] = {"S_herring": (0, 2e4), "others": (0, 5)}
    case = book.case(ranges=ranges, label="any stock of herring, and any effort of the rivals")
    own, others = sp.Dummy("own"), case["others"]
    left = case["S_herring"] / (1 + own + others)  # by the slides' harvest function
    efforts = dict(zip(COUNTRIES, (own, others, 0), strict=True))
    payoff = case.game.payoffs["NO"].xreplace(
        {case[f"h_herring_{country}"]: effort * left for country, effort in efforts.items()}
    )
    printed = "sqrt(p_herring_NO*S_herring*(1 + others)/beta_herring_NO) - (1 + others)"
    case.formula(
        "reply.effort",
        "Competitive case",
        sp.Eq(sp.factor(payoff.diff(own)).subs(own, case[printed]), 0, evaluate=False),
        text=f"Given the others' effort, Norway's marginal profit is zero at the effort {printed}.",
        note="The formula for harvests, which the tables follow, is the best reply to given "
        "harvests. The two have different equilibria.",
    )


def _figures(book: Claims) -> None:
    case = book.case(label="recovered parameters", draws=0)

    def value(regime: str, quantity: str, point: Point) -> float:
        return solved(quantity, point.steady(regime)[0])

    for figure in printed_figures():
        regime, quantity, fitted = figure["regime"], figure["quantity"], figure["use"] == "fit"
        name = quantity.replace("[", ".").rstrip("]")
        case.number(
            f"{STRUCTURES[regime]}.{name}",
            "Revenue table" if name.startswith("payoff") else "Stock and harvest table",
            f"{quantity} under {regime}",
            f"{figure['value']:g}",
            partial(value, regime, quantity),
            fitted=fitted,
            note="" if fitted else "Predicted: this row was left out of the fit.",
        )

    def gain(point: Point) -> float:
        return value("cooperative", "payoff", point) / value("myopic", "payoff", point)

    def comes_to_rest(point: Point) -> Finding:
        fates = {name: point.steady(regime).fate for regime, name in STRUCTURES.items()}
        truth = None if "unknown" in fates.values() else set(fates.values()) == {"rest"}
        return truth, "; ".join(f"{name}: {fate}" for name, fate in fates.items())

    def is_nearer(point: Point) -> Finding:
        race, joint = (_distance_from_2014(point, regime) for regime in ("myopic", "cooperative"))
        shown = f"Comp {race:.0f}, Coop {joint:.0f}"
        return race < joint, f"Euclidean distance from the 12 figures of 2014, in 1000 t: {shown}."

    text = "Total revenue of cooperation over that of competition"
    case.number("tenfold", "Conclusions", text, "10", gain, fitted=True)
    text = "Without discounting, every structure moves to a steady state by itself."
    case.predicate("rest", "Optimization model", text, comes_to_rest)
    text = "Competition is more like 2014 than cooperation is."
    case.predicate("realistic", "Conclusions", text, is_nearer)
    case.undecided(
        "most_realistic",
        "Conclusions",
        "Of the five structures, competition is the most like 2014.",
        "The slides print no stocks or harvests for the partial coalitions, and the parameters "
        "that would decide them are not identified.",
    )
    case.undecided(
        "other_species",
        "Conclusions",
        "Quotas of other species could take the place of side payments.",
        "The model has no other species.",
    )


def _distance_from_2014(point: Point, regime: str) -> float:
    observed = {
        f"h_{i}_{country}": harvest
        for i in SPECIES
        for country, harvest in zip(COUNTRIES, HARVEST_2014[i], strict=True)
    } | point.scenario.start
    values = point.steady(regime)[0].values
    return math.dist(list(observed.values()), [values[name] for name in observed])


def _agreements(book: Claims) -> None:
    case = book.case(label="recovered parameters", draws=0)

    @cache
    def found() -> Coalitions:
        for regime in STRUCTURES:
            case.point.steady(regime)  # a failure makes the claim undecided
        return coalitions(case.game, jobs=1, time_limit=book.time_limit)

    def is_as_printed(regime: str, bloc: str, printed: tuple[bool, bool], _: Point) -> Finding:
        (blocs,) = (each.coalitions for each in found().structures if each.regime == regime)
        (row,) = (
            r for r in found().stability if r.structure == blocs and _name(r.coalition) == bloc
        )
        if None in (row.internal, row.external):
            return None, "A structure that it hangs on was not solved."
        leavers, joiners = ", ".join(row.leavers), ", ".join(map(_name, row.joiners))
        evidence = f"Would leave: {leavers or 'nobody'}. Would join: {joiners or 'nobody'}."
        return (row.internal, row.external) == printed, evidence

    def nothing_holds(_: Point) -> Finding:
        rows = [row for row in found().stability if len(row.coalition) > 1]
        shown = (f"{_name(row.coalition)}: {', '.join(row.leavers) or 'nobody'}" for row in rows)
        return all(row.leavers for row in rows), f"Would leave {'; '.join(shown)}."

    def norway_pays_both(_: Point) -> Finding:
        least = {k: min(rule.side_payments[k] for rule in found().sharing) for k in ("UK", "ICE")}
        evidence = f"The UK gets at least {least['UK']:.1f}, and Iceland {least['ICE']:.1f}."
        return min(least.values()) > 0, evidence

    def both_must_be_paid(_: Point) -> Finding:
        own, core = found().structures[0].payoffs, found().core
        if own is None or core is None:
            return None, "A structure was not solved."
        outside = core.outside_options
        needs = {country: outside[country] - own[country] for country in ("UK", "ICE")}
        return min(needs.values()) > 0, (
            f"By leaving, the UK gains {needs['UK']:.1f} and Iceland {needs['ICE']:.1f}; Norway "
            f"earns {own['NO']:.1f}."
        )

    for regime, bloc, internal, external in STABILITY:
        inside, outside = ("stable" if verdict else "unstable" for verdict in (internal, external))
        case.predicate(
            f"stability.{STRUCTURES[regime]}.{bloc}",
            "Stability table",
            f"Under {regime}, {bloc} is internally {inside} and externally {outside}.",
            partial(is_as_printed, regime, bloc, (internal, external)),
            note=_DERIVED,
        )
    for id, text, test in (
        (
            "competition",
            "Competition is likeliest: some member leaves every coalition.",
            nothing_holds,
        ),
        (
            "payments.rules",
            "Norway pays both others under all four sharing rules.",
            norway_pays_both,
        ),
    ):
        case.predicate(id, "Conclusions", text, test, note=_DERIVED)
    case.predicate(
        "payments.needed",
        "Conclusions",
        "Norway has to pay each of the other two, or it would leave.",
        both_must_be_paid,
        note=f"It is true of the two together, and of any of the four sharing rules. {_DERIVED}",
        kind="edge case",
    )


def _name(bloc: tuple[str, ...]) -> str:
    return "+".join(bloc)
