"""A word of formula text is matched with a model's names, however it was typeset.

`c_1`, `c_{1}` and `c₁` can all mean c1, and `α` can mean alpha. The model's own spelling always
comes first. A word that is no name may be a product of names, as `rX` is.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping

import sympy as sp

from fishwars.model.errors import InputError, unknown_name

Names = Mapping[str, sp.Expr] | Callable[[str], sp.Expr]

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho"
_LOWER += " varsigma sigma tau upsilon phi chi psi omega"
GREEK = {name: chr(ord("α") + place) for place, name in enumerate(_LOWER.split())}
GREEK |= {name.capitalize(): letter.upper() for name, letter in GREEK.items() if letter != "ς"}
_SPELLED = {ord(letter): name for name, letter in GREEK.items()}
GREEK |= {f"var{name}": GREEK[name] for name in ("epsilon", "theta", "phi", "rho", "kappa")}
STAR = "∗"  # inside a word, for every way to type the mark of a steady state
DOT = "\u0307"  # inside a word, for every way to type the dot of a derivative by time
_TIME = re.compile(r"(?P<stem>.+?_.*?)_?t(?P<shift>[-+][0-9]+)?")


class Lexicon:
    """Asks `names` for each spelling once."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._known: dict[str, bool] = {}

    def value(self, spelling: str) -> sp.Expr:
        """Raises InputError if the name is unknown."""
        if callable(self._names):
            return self._names(spelling)
        if spelling not in self._names:
            raise unknown_name("name", spelling, self._names)
        return sp.sympify(self._names[spelling], strict=True)

    def knows(self, spelling: str) -> bool:
        if not callable(self._names):
            return spelling in self._names
        if spelling not in self._known:
            try:
                self._names(spelling)
                self._known[spelling] = True
            except InputError:
                self._known[spelling] = False
        return self._known[spelling]

    def spelling(self, word: str) -> str | None:
        """The name that `word` stands for, with `[t+1]` for a prime or a subscript of time.

        If `names` has the name with its primes, these and dots mark its derivative by time.
        """
        if self.knows(word):
            return word
        stem, bracket, tail = word.partition("[")
        inside, _, marks = tail.rpartition("]")
        stem, tail = (
            unicodedata.normalize("NFD", stem + marks),
            bracket + inside + "]" * bool(bracket),
        )
        is_steady, primes, dots = STAR in stem, stem.count("'"), stem.count(DOT)
        stem = unicodedata.normalize("NFKC", re.sub(f"[{STAR}{DOT}']", "", stem)).replace("−", "-")
        when = f"[t+{primes}]" * bool(primes)
        if timed := re.search(r"\[\s*t\s*([-+]\s*[0-9]+\s*)?\]$", tail):
            tail, when = tail[: timed.start()], when + "".join(timed[0].split())
        found = self._declared(stem, tail)
        if found is None and (dated := _TIME.fullmatch(stem)):
            found = self._declared(dated["stem"].rstrip("_"), tail)
            when += f"[t{dated['shift'] or ''}]"
        if found is None:
            return None
        rate = found + "'" * (primes + dots)  # a name only where time is continuous
        if rate != found and not is_steady and self.knows(rate):
            return rate + when.removeprefix(f"[t+{primes}]")
        if dots:
            return None
        is_apart = is_steady and self.knows(f"{found}[steady]")
        return found + "[steady]" * is_apart + when

    def _declared(self, stem: str, tail: str) -> str | None:
        return next((name for name in _variants(stem, tail) if self.knows(name)), None)

    def splits(self, units: list[str], ends: Callable[[str], bool]) -> list[list[int]]:
        """Up to two ways to cut `units` into names, each as the places where its names begin.

        The last piece may also be whatever `ends` accepts.
        """
        ways: dict[int, list[list[int]]] = {len(units): [[]]}
        for start in reversed(range(len(units))):
            found = []
            for stop in [*ways] if units[start][0].isalpha() else ():
                piece = "".join(units[start:stop])
                if self.spelling(piece) or (stop == len(units) and ends(piece)):
                    found += [[start, *rest] for rest in ways[stop]]
            if found:
                ways[start] = found[:2]
        return ways.get(0, [])


def _variants(stem: str, tail: str) -> Iterator[str]:
    head, _, subscript = stem.partition("_")
    for letters in dict.fromkeys([head, head.translate(_SPELLED), GREEK.get(head, head)]):
        for below in dict.fromkeys([subscript, subscript.translate(_SPELLED)]):
            yield letters + f"_{below}" * bool(below) + tail
            if below:
                yield letters + below + tail
                yield letters + below.replace("_", "") + tail
                yield f"{letters}[{below}]{tail}"  # as in lambda_X
