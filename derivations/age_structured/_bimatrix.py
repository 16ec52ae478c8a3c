"""A game of two players, who each organise (choice 0) or stay myopic (choice 1)."""

from typing import Any

import numpy as np

_TIE = 1e-8  # payoffs are certified no closer than this share


class Bimatrix:
    def __init__(self, payoffs: Any) -> None:
        """`payoffs[i, j]` holds both players' payoffs when they choose i and j."""
        self.payoffs = payoffs
        # What each gains by organising, against a rival who organises and one who does not.
        gains = np.array([payoffs[0, :, 0] - payoffs[1, :, 0], payoffs[:, 0, 1] - payoffs[:, 1, 1]])
        self._gains = np.where(np.abs(gains) <= _TIE * np.abs(payoffs).max(), 0.0, gains)

    @property
    def pure(self) -> list[tuple[int, int]]:
        first, second = self._gains
        sign = (1, -1)
        cells = ((i, j) for i in (0, 1) for j in (0, 1))
        return [(i, j) for i, j in cells if sign[i] * first[j] >= 0 and sign[j] * second[i] >= 0]

    @property
    def equilibria(self) -> list[tuple[float, float]]:
        """Each one's chance of organising. Where there are ties, only the pure ones are listed."""
        found = [(1.0 - i, 1.0 - j) for i, j in self.pure]
        if (self._gains.prod(axis=1) < 0).all():  # each mixes so as to leave the other indifferent
            second, first = self._gains[:, 1] / (self._gains[:, 1] - self._gains[:, 0])
            found.append((float(first), float(second)))
        return found

    def expected(self, chances: tuple[float, float]) -> Any:
        first, second = ([chance, 1 - chance] for chance in chances)
        return np.einsum("i,j,ijk->k", first, second, self.payoffs)

    @property
    def kind(self) -> str:
        if (self._gains == 0).any():
            return "degenerate: a fleet is indifferent, so equilibria may form a continuum"
        if not self.pure:
            return "matching pennies: no pure equilibrium"
        if len(self.pure) == 2:
            return "stag hunt (coordination)" if (0, 0) in self.pure else "chicken"
        outcome = self.payoffs[self.pure[0]]
        dominant = (self._gains.prod(axis=1) > 0).all()
        if dominant and (self.payoffs > outcome).all(axis=2).any():
            return "prisoner's dilemma"
        if (self._gains > 0).all():
            return "harmony: organising is dominant for both"
        if (self._gains < 0).all():
            return "deadlock: staying myopic is dominant for both"
        return "asymmetric: dominance leaves one equilibrium"
