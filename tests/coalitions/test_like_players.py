"""Players who are alike are found from the declaration, and counted by coalition size."""

import os
from functools import partial
from itertools import combinations

import numpy as np
import pytest
import sympy as sp

import fishwars
from fishwars import Game, Regime, Scenario
from fishwars.analyses.coalitions import plays
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.like_players import NOTE, LikePlayers
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.io.workspace import find_model
from fishwars.symbolic.symmetry import like_players


def market(*costs):
    game = Game()
    outputs = [game.control(f"q{k}", player=f"f{k}", lower=0) for k in range(len(costs))]
    for k, (q, cost) in enumerate(zip(outputs, costs, strict=True)):
        c = game.parameter(f"c{k}", cost)
        game.payoff(f"f{k}", (20 - sum(outputs)) * q - c * q**2)
    return game


def test_equal_numbers_make_players_alike_in_a_scenario_but_not_in_the_game():
    game = market(1, 2, 1, 2, 3)
    assert like_players(Scenario.of(game)) == (("f0", "f2"), ("f1", "f3"), ("f4",))
    assert len(like_players(game)) == 5


def test_own_states_change_places_too_and_must_start_equal():
    model = find_model("reynolds")
    assert len(like_players(model.game())) == 1
    assert len(like_players(model.scenario())) == 2
    assert len(like_players(model.scenario(start={"K1": 3, "K2": 3}))) == 1


def test_neighbours_on_a_ring_are_not_alike():
    game = Game()
    x = [game.control(f"x{k}", player=f"p{k}") for k in range(4)]
    for k in range(4):
        game.payoff(f"p{k}", x[k] * sp.exp(-x[k] - x[k - 1]))
    assert len(like_players(game)) == 4


def test_a_constraint_on_one_player_sets_it_apart():
    game = market(1, 1, 1)
    game.constraint(game["q1"] <= 2)
    assert like_players(Scenario.of(game)) == (("f0", "f2"), ("f1",))


def test_barretts_treaty_among_ten_countries():
    N, a, b, c = 10, 60, 2, 0.5

    def payoffs(k):
        """A signatory's and an outsider's, where k lead."""
        left = c / (c + b * (N - k) / N)  # the share of the gap a - k q that outsiders leave
        q = b * k * left**2 * a / (N * c + b * k**2 * left**2)
        gap = left * (a - k * q)
        benefit = b * (a**2 - gap**2) / (2 * N)
        return benefit - c * q**2 / 2, benefit - (b * gap / N) ** 2 / (2 * c)

    stable = [
        k
        for k in range(3, N)
        if payoffs(k)[0] >= payoffs(k - 1)[1] and payoffs(k)[1] >= payoffs(k + 1)[0]
    ]
    found = fishwars.coalitions("barrett", set={"countries": N, "c": c}, jobs=1)
    assert [len(found.largest_stable)] == stable == [4]
    assert len(found.structures) == N
    for structure in found.structures[1:-1]:
        ends = structure.payoffs["country1"], structure.payoffs["country10"]
        assert ends == pytest.approx(payoffs(len(structure.coalitions[0])))
    for division in found.sharing:
        assert list(division.shares.values()) == pytest.approx([payoffs(N)[0]] * N)


@pytest.mark.parametrize("play", ["lead", "nash"])
def test_counting_gives_the_verdicts_of_listing(play, monkeypatch):
    game = market(1, 3, 1, 3)
    listed = fishwars.coalitions(game, play=play, jobs=1)
    monkeypatch.setitem(plays.MOST_PLAYERS, play, 3)
    counted = fishwars.coalitions(game, play=play, jobs=1)
    assert len(counted.structures) == {"lead": 7, "nash": 9}[play]
    rows = {(row.structure, row.coalition): row for row in listed.stability}
    for row in counted.stability:
        full = rows[row.structure, row.coalition]
        assert (row.internal, row.external) == (full.internal, full.external)
        assert row.surplus == pytest.approx(full.surplus)
    for ours, full in zip(counted.sharing, listed.sharing, strict=True):
        assert ours.shares == pytest.approx(full.shares)


def commons(players):
    """Countries pollute one lake, and each pair's emissions also hinder each other."""
    game = Game()
    P = game.state("P", initial=2)
    e = [game.control(f"e{k}", player=f"p{k}", lower=0) for k in range(players)]
    game.transition(P, 0.5 * P + game.output("mean", sum(e) / players))
    for k, own in enumerate(e):
        others = sum(own * other for other in e if other != own)
        game.payoff(f"p{k}", 10 * own - own**2 / 2 - others / (10 * players) - P**2 / 10)
    game.discount(0.8)
    return game


@pytest.mark.parametrize("kind", ["nash", "feedback", "stackelberg"])
def test_representatives_give_the_path_of_the_whole_game(kind):
    scenario, regime = Scenario.of(commons(6)), Regime.parse(f"{kind}:p1+p3+p4")
    solve = partial(solve_path, periods=3, solver="newton")
    small, whole = LikePlayers(scenario).solved(regime, solve), solve(scenario, regime)
    assert NOTE in small.notes
    assert small.present_values == pytest.approx(whole.present_values, rel=1e-7)
    for name, column in whole.values.items():
        assert small.values[name] == pytest.approx(column, rel=1e-7)
    for name, prices in whole.shadow_prices.items():
        assert small.shadow_prices[name]["P"] == pytest.approx(prices["P"], rel=1e-6)


def test_a_coalition_that_should_use_one_plant_is_not_made_to_use_all():
    """Marginal costs fall, so the cartel makes q = 12/1.8 in one plant, and earns 40."""
    game = Game()
    outputs = [game.control(f"q{k}", player=f"f{k}", lower=0, upper=8) for k in range(4)]
    for k, q in enumerate(outputs):
        game.payoff(f"f{k}", (12 - sum(outputs)) * q + q**2 / 10)
    found = LikePlayers(Scenario.of(game)).solved(Regime("cooperative"), find_steady_states)
    assert sum(found[0].payoffs.values()) == pytest.approx(40)
    assert NOTE not in found.notes


def test_players_who_meet_only_in_pairs_have_no_representatives():
    game = Game()
    x = [game.control(f"x{k}", player=f"p{k}") for k in range(6)]
    for k in range(6):
        game.payoff(f"p{k}", x[k] - sum((a * b) ** 2 for a, b in combinations(x, 2)))
    alike = LikePlayers(Scenario.of(game))
    assert alike.are_any
    assert alike.small_game(Regime("myopic")) is None


def fish_war(bloc, players, alpha=0.5, beta=0.9):
    """A member's value and an outsider's, where a `bloc` shares what one player would catch."""
    b = alpha * beta / (1 - alpha * beta)
    rivals = players - bloc + 1
    outsider = (b * np.log(b) - (1 + b) * np.log(rivals + b)) / (1 - beta)
    return outsider - np.log(bloc) / (1 - beta), outsider


def test_a_hundred_in_the_fish_war_have_their_closed_form():
    found = fishwars.path("levhari_mirman", 2, regime="feedback", set={"players": 100})
    assert list(found.present_values.values()) == pytest.approx([fish_war(1, 100)[1]] * 100)
    assert found.values["catch"][0] == pytest.approx(100 / (100 + 9 / 11))
    steady = fishwars.steady("levhari_mirman", set={"players": 100})[0]
    assert steady.values["c100"] == pytest.approx(0.45 * 0.55 / 100)
    assert steady.payoffs["player7"] == pytest.approx(np.log(0.45 * 0.55 / 100))


def test_coalitions_of_every_size_under_feedback_play():
    N = int(os.environ.get("FISHWARS_PLAYERS", "18"))
    found = fishwars.coalitions("levhari_mirman", play="feedback", set={"players": N}, jobs=1)
    assert [len(structure.coalitions[0]) for structure in found.structures] == [*range(N, 0, -1)]
    for structure in found.structures:
        size = len(structure.coalitions[0])
        member, outsider = fish_war(size, N)
        expected = [member] * size + [outsider] * (N - size)
        assert list(structure.payoffs.values()) == pytest.approx(expected, rel=1e-7)
    assert found.largest_stable is None
