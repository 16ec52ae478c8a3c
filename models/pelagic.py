"""Countries fish species that compete for one sea: herring, mackerel and blue whiting.

The equations are those of conference slides, very likely by Ekerhovd and Steinshamn. The slides
give no parameters: the defaults are recovered from their tables, and are not the authors' own.
"""

from statistics import fmean

import sympy as sp

from fishwars import Game, InputError

KT = "1000 t"
SPECIES = ("herring", "mackerel", "whiting")
COUNTRIES = ("NO", "UK", "ICE")
CALLED = {"NO": "Norway", "UK": "the UK", "ICE": "Iceland"}

# From inputs/pelagic_recovered.csv; docs/pelagic.md has the command that regenerates it.
CAPACITY = 27462.94
GROWTH = {"herring": 0.3580974, "mackerel": 0.5889927, "whiting": 0.8081062}
PRICE = {
    "herring": {"NO": 0.07204373, "UK": 0.04543647, "ICE": 0.02970196},
    "mackerel": {"NO": 0.1896456, "UK": 0.1604627, "ICE": 0.0991615},
    "whiting": {"NO": 0.03011552, "UK": 0.04000612, "ICE": 0.01882602},
}
COST = {
    "herring": {"NO": 317.659, "UK": 235.5071, "ICE": 151.92},
    "mackerel": {"NO": 337.7878, "UK": 326.3948, "ICE": 352.9596},
    "whiting": {"NO": 22.91424, "UK": 22.51265, "ICE": 10.54812},
}
FLOOR = {"herring": 2500, "whiting": 1500}  # ICES's biomass limits, Blim
STOCK_2014 = {"herring": 5496, "mackerel": 3998, "whiting": 3867}


def build(
    species: int | tuple[str, ...] = SPECIES,
    countries: int | tuple[str, ...] = COUNTRIES,
    floors: bool = True,
    noise: bool = False,
) -> Game:
    """`species` and `countries` are names, or how many. `floors` bind the grand coalition only.

    With `noise`, which the slides do not have, each stock gets a lognormal shock whose mean is 1.
    """
    fish, players = _names("species", species, SPECIES), _names("country", countries, COUNTRIES)
    game = Game("Pelagic species shared by several countries")
    K = game.parameter("K", CAPACITY, "Carrying capacity, for all species", unit=KT, lower=0)
    delta = game.parameter("delta", 0, "Discount rate", unit="1/year", lower=0)
    r, S, X = {}, {}, {}
    revenue = dict.fromkeys(players, 0)
    for i in fish:
        growth = GROWTH.get(i, fmean(GROWTH.values()))
        r[i] = game.parameter(f"r_{i}", growth, f"Growth rate of {i}", unit="1/year", lower=0)
        start = STOCK_2014.get(i, K / (2 * len(fish)))
        S[i] = game.state(f"S_{i}", f"Stock of {i}", unit=KT, initial=start, lower=0)
        h = {
            k: game.control(f"h_{i}_{k}", f"Harvest of {i} by {k}", player=k, unit=KT, lower=0)
            for k in players
        }
        X[i] = game.output(f"X_{i}", S[i] - sum(h.values()), f"Escapement of {i}", unit=KT)
        game.constraint(X[i] >= 0)  # past it, effort h/X would turn from a cost into a gain
        for k in players:
            (price, cost), who = _economy(i, k, players), CALLED.get(k, k)
            p = game.parameter(
                f"p_{i}_{k}", price, f"Price of {i} to {who}", unit=f"money/{KT}", lower=0
            )
            beta = game.parameter(
                f"beta_{i}_{k}",
                cost,
                f"Cost to {who} of effort on {i}",
                unit="money/effort",
                lower=0,
            )
            revenue[k] += p * h[k] - beta * h[k] / X[i]
        if floors:
            floor = game.parameter(
                f"floor_{i}", FLOOR.get(i, 0), f"Least escapement of {i}", unit=KT, lower=0
            )
            game.constraint(X[i] >= floor, among=players)

    for i in fish:
        luck = sp.S.One
        if noise:
            sigma = game.parameter(f"sigma_{i}", 0.1, f"Process error of {i}", lower=0)
            luck = game.shock(f"z_{i}", ("lognormal", sp.exp(-(sigma**2) / 2), sigma))
        game.transition(S[i], luck * (X[i] + r[i] * X[i] * (1 - sum(X.values()) / K)))
    for k in players:
        game.payoff(k, revenue[k], unit="money", called=CALLED.get(k, ""))
    game.discount(1 / (1 + delta))
    return game


def _names(kind: str, given: int | tuple[str, ...], known: tuple[str, ...]) -> tuple[str, ...]:
    if isinstance(given, int):
        given = tuple(known[n] if n < len(known) else f"{kind}{n + 1}" for n in range(given))
    if not given:
        raise InputError(f"There must be at least one {kind}.")
    return given


def _economy(species: str, country: str, players: tuple[str, ...]) -> tuple[float, float]:
    """Price and cost. For names that the slides lack, placeholders: the mean of the known."""
    price, cost = (
        fmean(
            table[i][k]
            for i in ([species] if species in SPECIES else SPECIES)
            for k in ([country] if country in COUNTRIES else COUNTRIES)
        )
        for table in (PRICE, COST)
    )
    # Equal countries would leave a coalition's division of its catch undetermined.
    return price, cost if country in COUNTRIES else cost * (1 + players.index(country) / 100)
