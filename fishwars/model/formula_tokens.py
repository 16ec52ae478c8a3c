"""Formula text, plain or typeset, is cut into the tokens of one grammar."""

import math
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from fishwars.model.errors import InputError, unknown_name
from fishwars.model.formula_names import DOT, GREEK, STAR, Lexicon

_SHOWN = 40  # characters on each side of a caret
_LONGEST_PRODUCT = 24  # letters in one word; trying every cut of a longer one is slow
_SPELLINGS = {
    "-": "− – ‐ ‑",
    "*": r"× · ⋅ ∙ ∗ \cdot \times \ast",
    "/": r"÷ ∕ ⁄ \div",
    "^": "**",
    "=": r"== ≡ \equiv",
    "!=": r"≠ \ne \neq",
    "<": r"\lt",
    ">": r"\gt",
    "<=": r"≤ ⩽ ≦ \le \leq \leqslant",
    ">=": r"≥ ⩾ ≧ \ge \geq \geqslant",
    "=>": r"==> ⇒ ⟹ \Rightarrow \Longrightarrow \implies",
    "<=>": r"⇔ ⟺ \Leftrightarrow \Longleftrightarrow \iff",
    "and": r"∧ \land \wedge",
    "or": r"∨ \lor \vee",
    "{": r"\{ \lbrace",
    "}": r"\} \rbrace",
    "|": r"\vert \lvert \rvert",
    "frac": r"\frac \dfrac \tfrac \cfrac",
    "root": r"√ \sqrt",
    "partial": r"∂ \partial",
}
_SIGNS = {each: sign for sign, others in _SPELLINGS.items() for each in others.split()}
_PLAIN = {*"+-*/^(),<>=−×·≤≥≠", "**", "==", "!=", "<=", ">="}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿᵃᵇᵏᵗᵝᵞᵟᶿ"
_TEXT = r"\\(?:text|textrm|textit|mathrm|mathit|operatorname)\s*\{\s*(\w+)\s*\}"
_BRACED = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_LAYOUT = re.compile(
    r"[\s$&~\u200b\u2061\u2062\ufeff]+|\\[,;:! ()\[\]]|[.,;][\s$]*(?:\\[)\]\\]\s*)?$|\\\\\s*$"
    r"|[.,;]\s*(?=\\(?:end|label|tag)\b)|\\(?:begin|end|label|tag)\{[^{}]*\}"
    r"|\\(?:left|right|[bB]igg?[lr]?|q?quad|displaystyle|nonumber)(?![A-Za-z])"
)
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:([eE])([-+]?[0-9]+))?")
_SIGN = re.compile(r"<=>|==?>|\*\*|[<>=!]=|\\[A-Za-z]+|\\[{}]|.", re.DOTALL)
_UNIT = re.compile(
    rf"(?P<star>\^\s*(?:\*(?!\*)|\\ast\b|\\star\b|\{{\s*(?:[*∗]|\\ast|\\star)\s*\}})|[⋆★]"
    r"|[*∗](?=\s*(?:$|[=<>!≤≥≠)\]}/^²³⁻,$]|\\(?:[lgn]eq?|right)\b)|\s+(?:\*|(?:and|or)\s)))"
    r"|(?P<prime>['′’]|\^\\prime\b|\^\{\s*\\prime\s*\})"
    rf"|(?P<dot>{DOT})|(?P<dotted>\\d?dot(?![A-Za-z])\s*(?:{_BRACED}|\\[A-Za-z]+|[^\W\d]))"
    rf"|(?P<below>_{_BRACED}|[₀-₎ₜ]+)"
    r"|(?P<bracket>\[[^\[\]]*\])"
    rf"|(?P<text>{_TEXT})|(?P<command>\\[A-Za-z]+)|(?P<letter>[^\W{_RAISED}])"
)
_D = r"(?:d|\\mathrm\{d\}|\\text\{d\})"
_LEIBNIZ = re.compile(
    rf"\\[dt]?frac\s*\{{\s*({_D})(?:[^{{}}+-]|\{{[^{{}}]*\}})*\}}\s*\{{\s*({_D})\s*(?:\\|[^\W\d])"
    rf"|(?<![\w\\])({_D})(?:\^2\s*)?[\w\\\[\]]+(?:\^?\*|['′’]|\[t\+1\])?\s*/\s*({_D})(?:\\|[^\W\d])"
)


class Token(NamedTuple):
    kind: str  # number, name, function, sign or end
    text: str
    at: int
    is_glued: bool = False  # a letter or digit that follows another with no space between


def fault(text: str, at: int, message: str) -> InputError:
    """The error that shows `text` with a caret under the place `at`."""
    line = "".join(c if c.isprintable() else " " for c in text)
    before = ("..." if at > _SHOWN else "") + line[max(0, at - _SHOWN) : at]
    after = line[at : at + _SHOWN] + ("..." if len(line) > at + _SHOWN else "")
    return InputError(f"{message}\n  {before}{after}\n  {' ' * len(before)}^")


def two_readings(text: str, at: int, first: str, second: str) -> InputError:
    return fault(text, at, f"This has two readings, {first} and {second}. Write the one you mean.")


class Scanner:
    """`tokens` are those of `text`.

    In plain text `2E1` is twenty, and `X* - 1` a product. Beside typeset forms they could as well
    be 2*E1 and a starred X, so such places are kept as `doubts`.
    """

    def __init__(self, text: str, lexicon: Lexicon, functions: Collection[str]) -> None:
        self.text, self.lexicon, self.functions = text, lexicon, functions
        self.tokens: list[Token] = []
        self.doubts: list[InputError] = []
        self.is_plain = True
        self._differentials = self._leibniz()
        at = 0
        while at < len(text):
            at = self._scan(at)
        self.tokens.append(Token("end", "", len(text)))

    def _scan(self, at: int) -> int:
        text = self.text
        if layout := _LAYOUT.match(text, at):
            self.is_plain &= layout[0].isspace()
            return layout.end()
        if at in self._differentials:
            self._add("sign", "partial", at)
            return self._differentials[at]
        if number := _NUMBER.match(text, at):
            return self._number(number)
        if raised := re.compile(f"[{_RAISED}]+").match(text, at):
            exponent = unicodedata.normalize("NFKC", raised[0])
            for token in Scanner(f"^({exponent})", self.lexicon, self.functions).tokens[:-1]:
                self.tokens.append(token._replace(at=at))
            self.is_plain = False
            return raised.end()
        if units := self._units(at):
            return self._word(units)
        typed = _SIGN.findall(text, at, at + 30)[0]
        sign = _SIGNS.get(typed, typed)
        if sign[0] == "\\" and typed[1:] in self.functions:
            self._add("function", typed[1:], at)
        elif sign in _SPELLINGS or sign in "+(),[]":
            self._add("sign", sign, at)
        else:
            raise fault(text, at, f"A formula cannot hold '{typed}' here.")
        self.is_plain &= typed in _PLAIN
        if sign == "*" and re.match(r"\w\* +[-+]", text[max(at - 1, 0) :]):
            name = self.tokens[-2].text
            if self.tokens[-2].kind == "name":
                self.doubts.append(two_readings(text, at, f"{name}^*", f"{name}*(...)"))
        return at + len(typed)

    def _add(self, kind: str, text: str, at: int) -> None:
        is_glued = bool(re.fullmatch(r"\w\w", self.text[max(at - 1, 0) : at + 1]))
        self.tokens.append(Token(kind, text, at, is_glued))

    def _number(self, found: re.Match[str]) -> int:
        typed, at, before = found[0], found.start(), [t.text for t in self.tokens[-2:]]
        if before[-1:] == ["frac"] or (before[:1] == ["frac"] and before[1].isdigit()):
            typed = typed[0] if typed[0].isdigit() else typed  # as in \frac12
        elif found[2]:
            name = found[2] + found[3] * found[3].isdigit()
            if self.lexicon.knows(name):
                product = f"{found[1]}*{found[2]}{found[3]}"
                self.doubts.append(two_readings(self.text, at, f"the number {typed}", product))
        self._add("number", typed, at)
        return at + len(typed)

    def _units(self, at: int) -> list[tuple[str, int, int]]:
        """The letters and marks of the word that begins here, each with its start and end."""
        units: list[tuple[str, int, int]] = []
        while (found := _UNIT.match(self.text, at)) and at not in self._differentials:
            kind, typed = found.lastgroup, found[0]
            if kind == "command" and typed[1:] not in GREEK:
                break
            if not units and (
                kind not in ("text", "command", "letter", "dotted") or typed.isdigit()
            ):
                break
            if kind == "dotted":
                command, _, typed = typed.partition("dot")
                typed += DOT * len(command)  # once for \dot, and twice for \ddot
            if kind in ("text", "command", "below", "dotted"):
                typed = re.sub(r"\\([A-Za-z]+)", _greek, re.sub(_TEXT, r"\1", typed))
                typed = "_" * (kind == "below") + re.sub(r"^_|[{}\s]", "", typed).replace(",", "_")
            units.append(({"star": STAR, "prime": "'"}.get(str(kind), typed), at, found.end()))
            at = found.end()
        return units

    def _word(self, units: list[tuple[str, int, int]]) -> int:
        """A name or a function; or else a product of names, or one before square brackets."""
        parts, at, end = [unit for unit, *_ in units], units[0][1], units[-1][2]
        word, after = "".join(parts), self.text[end:].lstrip()
        is_called = bool(re.match(r"[({]|\\(left|[bB]ig|\{)", after))

        def function(piece: str) -> str | None:
            if piece == "W" and is_called and not self.lexicon.knows("W"):
                piece = "LambertW"
            spelled = (f for f in self.functions if f.lower() == piece.lower() and len(f) > 2)
            return piece if piece in self.functions else next(spelled, None)

        def ends(piece: str) -> bool:
            return (is_called and bool(function(piece))) or (piece == "e" and after[:1] == "^")

        if word in ("and", "or") and not self.lexicon.knows(word):
            self._add("sign", word, at)
            return end
        if word == "π" and not self.lexicon.spelling(word):
            raise two_readings(self.text, at, "the number pi", "a payoff")
        cuts = [[0]]
        if not (self.lexicon.spelling(word) or function(word) or word in ("e", "pi")):
            may_split = len(parts) <= _LONGEST_PRODUCT and not (is_called and hasattr(math, word))
            cuts = self.lexicon.splits(parts, ends) if may_split else []
        pieces = [
            ["".join(parts[i:j]) for i, j in zip(cut, [*cut[1:], len(parts)], strict=True)]
            for cut in cuts
        ]
        if len(pieces) > 1:
            first, second = ("*".join(self.lexicon.spelling(p) or p for p in ps) for ps in pieces)
            raise two_readings(self.text, at, first, second)
        if not pieces:
            for place in reversed(range(len(parts))):
                if re.fullmatch(r"\[[^:<>=]*[-+*/^\\][^:<>=]*\]", parts[place]):
                    self.is_plain = False
                    return self._word(units[:place])
            if is_called and after[0] != "{" and word.isidentifier() and len(word) > 2:
                raise fault(self.text, at, str(unknown_name("function", word, self.functions)))
            pieces, cuts = [[word]], [[0]]  # the parser says why it is unknown
        for piece, place in zip(pieces[0], cuts[0], strict=True):
            name, called = self.lexicon.spelling(piece), function(piece)
            if called and place == cuts[0][-1] and (is_called or not name):
                self._add("function", called, units[place][1])
            else:
                self._add("name", name or piece, units[place][1])
        self.is_plain &= self.tokens[-1].text.lower() == self.text[at:end].lower()
        return end

    def _leibniz(self) -> dict[int, int]:
        """The start and end of each d that marks a derivative, as in dX/dc."""
        marks: dict[int, int] = {}
        for found in _LEIBNIZ.finditer(self.text):
            spans = [found.span(group) for group in range(1, 5) if found[group]]
            words = [re.findall(r"\w+", self.text[start:])[0] for start, _ in spans]
            if not any(word != "d" and self.lexicon.spelling(word) for word in words):
                marks |= dict(spans)
        return marks


def _greek(command: re.Match[str]) -> str:
    return GREEK.get(command[1], command[0])
