"""Sharing rules and the core, against textbook games and brute force."""

from itertools import permutations

import numpy as np
import pytest

from fishwars.analyses.coalitions.plays import blocs_of
from fishwars.analyses.coalitions.sharing import WorthGame


def game_of(players, worth):
    return WorthGame(tuple(players), {bloc: worth(bloc) for bloc in blocs_of(players)})


def random_game(seed, players="ABCD"):
    random = np.random.default_rng(seed)
    return game_of(players, lambda bloc: len(bloc) ** 1.5 * random.uniform(0.6, 1))


def test_the_owner_of_the_only_left_glove_takes_the_whole_core():
    game = game_of("LRS", lambda bloc: float("L" in bloc and len(bloc) > 1))
    assert game.shapley() == pytest.approx([2 / 3, 1 / 6, 1 / 6])
    assert game.nucleolus() == pytest.approx([1, 0, 0])
    assert np.array(game.core_ranges()) == pytest.approx(np.array([[1, 1], [0, 0], [0, 0]]))
    assert game.blocking(game.shapley()) == [("L", "R"), ("L", "S")]


def test_majority_voting_has_no_core():
    game = game_of("ABC", lambda bloc: float(len(bloc) > 1))
    assert game.margin() == pytest.approx(-1 / 3)
    assert game.nucleolus() == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
@pytest.mark.parametrize(
    ("estate", "awards"), [(100, [100 / 3] * 3), (200, [50, 75, 75]), (300, [50, 100, 150])]
)
def test_the_nucleolus_gives_the_talmuds_division_in_any_unit(estate, awards, unit):
    debts = {"A": 100, "B": 200, "C": 300}  # Aumann and Maschler
    game = game_of("ABC", lambda bloc: unit * max(0, estate - 600 + sum(map(debts.get, bloc))))
    assert game.nucleolus() / unit == pytest.approx(awards)


def test_nobody_gets_less_than_alone_unless_there_is_too_little():
    worth = {("A", "B"): 10.0, ("A", "B", "C"): 2.0}
    assert game_of("ABC", lambda b: worth.get(b, 0.0)).nucleolus() == pytest.approx([1, 1, 0])
    assert game_of("AB", lambda b: 1.0).nucleolus() == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("seed", range(4))
def test_shapley_is_the_mean_over_orders_of_arrival(seed):
    game = random_game(seed)

    def worth(members):
        return game.worth.get(tuple(sorted(members)), 0)

    added = [
        [worth(o[: o.index(p) + 1]) - worth(o[: o.index(p)]) for p in game.players]
        for o in permutations(game.players)
    ]
    assert game.shapley() == pytest.approx(np.mean(added, axis=0))


@pytest.mark.parametrize("seed", range(4))
def test_no_transfer_lessens_the_nucleoluss_complaints(seed):
    game = random_game(seed, "ABCDE")
    best, worth = game.nucleolus(), np.array([game.worth[bloc] for bloc in game.blocs])

    def complaints(shares):
        return sorted((worth - game.members @ shares).round(10), reverse=True)

    assert best.sum() == pytest.approx(game.total)
    for move in np.random.default_rng(0).integers(-2, 3, (300, 5)):
        other = best + 1e-4 * (move - move.mean())
        assert (other < game.alone).any() or complaints(best) <= complaints(other)
