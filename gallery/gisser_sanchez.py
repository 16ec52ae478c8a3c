"""Farmers pump an aquifer, after Gisser and Sanchez (1980).

Pumping costs more as the water table falls. Compare `myopic` with `cooperative`.
"""

from fishwars import Game


def build() -> Game:
    game = Game("Groundwater")
    a = game.parameter("a", 120, "Choke price of water", lower=0)
    b = game.parameter("b", 0.25, "Slope of demand", lower=0)
    c = game.parameter("c", 0.4, "Cost of lifting a unit by a metre", lower=0)
    L = game.parameter("L", 300, "Height of the land", unit="m", lower=0)
    R = game.parameter("R", 150, "Recharge", lower=0)
    m = game.parameter("m", 0.25, "Share of pumped water that returns", lower=0, upper=1)
    S = game.parameter("S", 60, "Water held in a metre of the aquifer", lower=0)
    delta = game.parameter("delta", 0.05, "Discount rate", lower=0)
    H = game.state("H", "Water table", unit="m", initial=280, lower=0)
    w = game.control("w", "Pumping", player="farmers", lower=0)
    game.transition(H, H + (R - (1 - m) * w) / S)
    game.payoff("farmers", a * w - b * w**2 / 2 - c * (L - H) * w)
    game.discount(1 / (1 + delta))
    return game
