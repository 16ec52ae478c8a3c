"""Tables of quotas and minimum sizes."""

from dataclasses import replace
from typing import Any

import numpy as np

from fishwars import Chart, StudyDraft

from ._cohort import QUOTA_SIZES, QUOTAS, fishery_of, players_of
from ._regulation import Market
from ._report import UNITS, attempt, share

Row = dict[str, Any]

_BEFORE_PAYMENTS = "Profit is that of all players, before they pay for quota."
_PRICES_SHOWN = 8


def contribute(study: StudyDraft) -> None:
    fishery, N = fishery_of(study.scenario), players_of(study.scenario)
    markets = [Market(fishery), Market(fishery, N)]
    notes = [_BEFORE_PAYMENTS, f"The knife edge has N = {N} players."]
    shares = "The share is of a sole owner's profit with the same technology."
    perfect, knife_edge = (_instruments(study, market) for market in markets)
    study.add_table(
        "quotas",
        [
            {column: row.get(column) for column in ("instrument", "price", "s0", "profit")}
            for row in perfect
            if row["instrument"] in ("none", *QUOTAS, "first_best")
        ],
        title="Perfect selectivity: each quota at its best size",
        units=UNITS,
        charts=[Chart("Profit by instrument", "instrument", "profit", kind="column")],
        notes=[_BEFORE_PAYMENTS],
    )
    study.add_table(
        "regulation",
        perfect + knife_edge,
        title="Quotas and minimum sizes, each at its best",
        units=UNITS,
        notes=[*notes, shares, "Beside a quota, the minimum size is the sole owner's first size."],
    )
    by_kind = [replace(market, kind=kind) for market in markets for kind in QUOTAS]
    study.add_table(
        "quota_market",
        [row for market in by_kind for row in _clearing(study, market)],
        title="The prices that clear the quotas Qv, Qw and Qn",
        units=UNITS,
        notes=[
            *notes,
            shares,
            "A price spares small fish, so the catch can rise with it, and a quota can clear at "
            "several prices. At a stable one, a higher price lowers the demand for quota.",
        ],
    )
    study.add_table(
        "quota_demand",
        [row for market in by_kind for row in _demand(study, market)],
        title="Catch and profit by the price of quota",
        units=UNITS,
        charts=[Chart("Profit by quota price", "price", "profit", by="market")],
        notes=[*notes, "The catch is counted as its quota counts it."],
    )


def _instruments(study: StudyDraft, market: Market) -> list[Row]:
    def instrument(name: str) -> Row:
        if name == "first_best":
            best = market.first_best()
            return {"s0": best.s0, "profit": best.profit, "share": share(best.profit, best.profit)}
        kind, _, minimum = name.partition("+")
        chosen = replace(market, kind=kind) if kind in QUOTAS else market
        if name == "minimum_size" and market.first_best().profit:
            chosen = chosen.with_minimum(chosen.best_minimum_size())
        elif minimum:
            chosen = chosen.with_minimum(market.first_best().s0 or 0.0)
        result = _outcome(chosen, chosen.best_price() if kind in QUOTAS else 0.0)
        catch = result.pop("catch")
        return {
            "minimum_size": chosen.fishery.smin or None,
            "quota": catch if kind in QUOTAS else None,
        } | result

    combined = [f"{kind}+minimum_size" for kind in QUOTAS]
    rows = []
    for name in ("none", *QUOTAS, "minimum_size", *combined, "first_best"):
        rows.append(row := {"technology": market.technology, "instrument": name})
        with attempt(study, f"Instrument {name} ({market.technology})"):
            row |= instrument(name)
    return rows


def _clearing(study: StudyDraft, market: Market) -> list[Row]:
    quota, rows = study.parameters[QUOTA_SIZES[market.kind]], []
    heading = {"technology": market.technology, "instrument": market.kind, "quota": quota}
    with attempt(study, f"The market for a {market.kind} quota ({market.technology})"):
        prices = market.clearing_prices(quota)
        if not prices:
            rows.append(heading)
            study.note(
                f"No price clears the {market.kind} quota of {quota:g} ({market.technology}): "
                "the catch jumps past it."
            )
        for price, stable in prices:
            rows.append(heading | _outcome(market, price) | {"stable": stable})
    return rows


def _demand(study: StudyDraft, market: Market) -> list[Row]:
    name, rows = f"{market.technology}, {market.kind}", []
    for price in np.unique(np.linspace(0, market.choke_price, _PRICES_SHOWN + 1)).tolist():
        with attempt(study, f"The demand for quota at price {price:.4g} ({name})"):
            rows.append({"market": name} | _outcome(market, price))
    return rows


def _outcome(market: Market, price: float) -> Row:
    found = market.at(price)
    return {
        "price": price,
        "catch": found.catch[market.kind],
        "s0": found.s0,
        "f": getattr(found, "f", None),
        "profit": found.profit,
        "share": share(found.profit, market.first_best().profit),
    }
