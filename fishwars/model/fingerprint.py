"""A fingerprint is a digest of a game's equations. Files store it, so it must never change."""

import json
from functools import cache
from hashlib import sha256
from typing import Any

import sympy as sp

from fishwars.model.game import Game
from fishwars.model.series import ByPeriod


def fingerprint(game: Game) -> str:
    """Titles, units, descriptions, guesses and the parameters' values do not count."""

    @cache
    def digest(part: Any) -> Any:
        if part is None:
            return None
        if part.is_Symbol:
            return ["symbol", part.name]
        if part.is_Number:
            return float(part).hex()
        if isinstance(part, ByPeriod):
            return ["series", part.label, [*map(float.hex, part.values)], digest(*part.args)]
        inner = [_hashed(digest(argument)) for argument in part.args]
        # SymPy's own order of terms may differ between its releases.
        unordered = isinstance(part, sp.Add | sp.Mul | sp.Min | sp.Max | sp.And | sp.Or)
        return [type(part).__name__, *(sorted(inner) if unordered else inner)]

    def ranged(quantity: Any) -> list[Any]:
        return [quantity.name, digest(quantity.lower), digest(quantity.upper)]

    states, transitions = game.states.values(), game.transitions | game.random_transitions
    # These count only where they are declared, so that other games keep their fingerprints.
    by_player = {"terminal": game.terminal_payoffs, "discount": game.own_discount_factors}
    by_player |= {"random payoff": game.random_payoffs, "random output": game.random_outputs}
    return _hashed(
        [
            [ranged(parameter) for parameter in game.parameters.values()],
            [[*ranged(s), digest(s.initial), digest(transitions[s.name])] for s in states],
            [[*ranged(control), control.player] for control in game.controls.values()],
            [[name, digest(output.expression)] for name, output in game.outputs.items()],
            [[player, digest(game.payoffs[player])] for player in game.players],
            [[digest(constraint.slack), constraint.among] for constraint in game.constraints],
            digest(game.discount_factor),
            *(["continuous"] if game.is_continuous else []),
            *([s.name, s.kind, [*map(digest, s.arguments)]] for s in game.shocks.values()),
            *(ranged(series) for series in game.declared_series.values()),
            *(
                [kind, p, digest(table[p])]
                for kind, table in by_player.items()
                for p in sorted(table)
            ),
        ]
    )


def _hashed(content: Any) -> str:
    return sha256(json.dumps(content).encode()).hexdigest()
