"""A surplus-production model for advice: one stock, any number of fleets and of indices.

Growth is Pella and Tomlinson's, of which Schaefer's and Fox's are cases. A unit of catch costs
more as the stock is fished down, within the year as well as between years. The defaults are round
numbers for illustration, and describe no real stock.
"""

from typing import Literal

import sympy as sp

from fishwars import Game, InputError

_MOST_NAMES = 50  # of fleets or indices; a larger count is a slip


def build(
    form: Literal["schaefer", "fox", "pella"] = "schaefer",
    fleets: int | tuple[str, ...] = 1,
    indices: int | tuple[str, ...] = 1,
    unit: str = "t",
    noise: bool = False,
) -> Game:
    """`fleets` and `indices` are counts or names. `unit` is that of the stock and the catches.

    With `noise`, each year's stock is multiplied by a lognormal shock whose mean is 1.
    """
    game = Game("Surplus-production model")
    r = game.parameter("r", 0.4, "Intrinsic growth rate", unit="1/year", lower=0)
    K = game.parameter("K", 1000, "Carrying capacity", unit=unit, lower=0)
    B = game.state("B", "Biomass", unit=unit, initial=K, lower=0)

    if form == "fox":
        growth, peak = r * B * sp.log(K / B), K * sp.exp(-1)
        rate = r
    else:
        m = sp.S.One
        if form == "pella":
            m = game.parameter("m", 1, "Shape of growth; 1 is Schaefer's", lower=-1)
        growth, peak = r / m * B * (1 - (B / K) ** m), K / (1 + m) ** (1 / m)
        rate = r / (1 + m)
    game.output("MSY", rate * peak, "Maximum sustainable yield", unit=unit)
    game.output("B_MSY", peak, "Biomass that gives the maximum sustainable yield", unit=unit)

    for name in _names("indices", indices, "cpue"):
        what = "abundance" if name == "cpue" else f"abundance {name}"
        q = game.parameter(
            f"q{_suffix(name, 'cpue')}", 0.001, f"Catchability of the index of {what}", lower=0
        )
        game.output(name, q * B, f"Index of {what}")

    players = _names("fleets", fleets, "fleet")
    alone = len(players) == 1
    catches = [
        game.control(
            f"catch{_suffix(player, 'fleet')}",
            "Catch" if alone else f"Catch of {player}",
            player=player,
            unit=unit,
            lower=0,
            upper=B if alone else None,
        )
        for player in players
    ]
    total = sp.Add(*catches)
    if not alone:
        game.output("total_catch", total, "Total catch", unit=unit)
        game.constraint(total <= B)
    luck = sp.S.One
    if noise:
        sigma = game.parameter("sigma", 0.1, "Process error: sd of the log of the stock", lower=0)
        luck = game.shock("z", ("lognormal", sp.exp(-(sigma**2) / 2), sigma), "Process error")
    game.transition(B, luck * (B + growth - total))

    # The cost of a unit is inversely proportional to the stock. Over the year it is the mean of
    # its values before and after the catch, so that the last fish is never worth taking.
    scarcity = (K / B + K / (B - total)) / 2
    p = game.parameter("p", 1, "Price", unit=f"money/{unit}", lower=0)
    for place, (player, catch) in enumerate(zip(players, catches, strict=True)):
        c = game.parameter(
            f"c{_suffix(player, 'fleet')}",
            (20 + 2 * place) / 100,  # equal costs would leave the cooperative shares open
            "Cost of a unit of catch from the unfished stock" + f", for {player}" * (not alone),
            unit=f"money/{unit}",
            lower=0,
        )
        game.payoff(player, (p - c * scarcity) * catch, unit="money")
    game.discount(1 / (1 + game.parameter("delta", 0.05, "Discount rate", unit="1/year", lower=0)))
    return game


def _names(what: str, given: int | tuple[str, ...], stem: str) -> list[str]:
    count = given if isinstance(given, int) else len(given)
    if not 1 <= count <= _MOST_NAMES:
        raise InputError(f"{what} is a count from 1 to {_MOST_NAMES}, or so many names.")
    if not isinstance(given, int):
        return list(given)
    return [stem] if count == 1 else [f"{stem}{i}" for i in range(1, count + 1)]


def _suffix(name: str, stem: str) -> str:
    """So that `cpue2` has the catchability `q2`, and `trawl` has `q_trawl`."""
    number = name.removeprefix(stem)
    return number if name.startswith(stem) and (number.isdigit() or not number) else f"_{name}"
