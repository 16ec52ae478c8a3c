"""Players who are alike are found from the declaration, and counted by coalition size."""

import pytest
import sympy as sp

import fishwars
from fishwars import Game, Scenario
from fishwars.analyses.coalitions import plays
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
