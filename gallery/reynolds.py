"""Two firms build capacity and sell all that it makes, after Reynolds (1987).

The game is linear-quadratic, with a state for each firm.
"""

from fishwars import Game


def build() -> Game:
    game = Game("A race for capacity")
    a = game.parameter("a", 24, "Choke price", lower=0)
    c = game.parameter("c", 8, "Slope of the marginal cost of investment", lower=0)
    d = game.parameter("d", 0.2, "Depreciation rate", lower=0, upper=1)
    beta = game.parameter("beta", 0.9, "Discount factor", lower=0, upper=1)
    K1 = game.state("K1", "Capacity of firm 1", initial=2)
    K2 = game.state("K2", "Capacity of firm 2", initial=6)
    for i, K in enumerate((K1, K2), 1):
        I = game.control(f"I{i}", "Investment", player=f"firm{i}")
        game.transition(K, (1 - d) * K + I)
        game.payoff(f"firm{i}", (a - K1 - K2) * K - c * I**2 / 2)
    game.discount(beta)
    return game
