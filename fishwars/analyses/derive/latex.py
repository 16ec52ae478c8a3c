"""A derivation is typeset as a LaTeX document, or as mathematics for a notebook."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import sympy as sp
from sympy.printing.latex import LatexPrinter

from fishwars.analyses.derive.document import (
    Document,
    Equation,
    Section,
    Statement,
    parts_of,
    variables_in,
)
from fishwars.analyses.derive.notation import rate_parts
from fishwars.analyses.derive.printing import InReadingOrder
from fishwars.model.functions import Call

_RELATIONS = {">=": r"\geq", "<=": r"\leq", "!=": r"\neq", "->": r"\to"}
_WIDEST_TERM = 80  # in characters of the type; a line holds about 90

_MOST_ROWS = 40  # of a table, which must fit a page
_WIDEST_DISPLAY = 82  # a longer equation is set as a paragraph, which TeX breaks between terms
_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[a4paper,margin=2cm]{geometry}
\usepackage{amsmath,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
\allowdisplaybreaks
\begin{document}
\raggedright"""
_PARAGRAPH = r"\begin{flushleft}\leftskip=3em \lineskiplimit=4pt \lineskip=5pt \medmuskip=4mu"
_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", f"{_LOWER} {_UPPER}".split(), strict=True))
_GREEK |= {"ς": "varsigma", "ϑ": "vartheta", "ϕ": "phi", "ϵ": "epsilon", "µ": "mu"}
_SIGNS = {"<": "<", ">": ">", "|": "|", "\\": r"\backslash", "$": r"\$", "~": r"\sim"}
_SIGNS |= {"≥": r"\geq", "≤": r"\leq", "×": r"\times", "−": "-", "°": r"^\circ", '"': "''"}
_TEXT = {
    **{character: f"\\{character}" for character in "&%#_{}"},
    **{sign: f"${command}$" for sign, command in _SIGNS.items()},
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{
        letter: f"{{\\{name}}}"
        for letter, name in zip("øØæÆœŒßłŁ", "o O ae AE oe OE ss l L".split(), strict=True)  # noqa: SIM905
    },
    "^": r"\^{}",
    "[": "{[}",
    "]": "{]}",
    "`": "{`}",
    "–": "--",
    "—": "---",
    "€": "EUR",
    "’": "'",
    "‘": "{`}",
    "“": "``",
    "”": "''",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def document(derivation: Document) -> str:
    """It defines no command of its own, so any part can be pasted into a manuscript."""
    printer, (results, conditions) = _Printer(derivation), parts_of(derivation)
    lines = [
        _PREAMBLE,
        rf"{{\Large\bfseries {escaped(derivation.title)}\par}}",
        rf"Regime: {escaped(derivation.regime)}\par",
        *(rf"{escaped(note)}\par" for note in derivation.notes),
        *(line for section in results for line in _section(section, printer)),
        r"\subsection*{Legend}",
        r"\begin{longtable}[l]{@{}lp{0.7\textwidth}@{}}",
        *(
            rf"${printer.doprint(m.symbol)}$ & \raggedright {escaped(str(m))} \tabularnewline"
            for m in derivation.legend
        ),
        r"\end{longtable}",
        *(line for section in conditions for line in _section(section, printer)),
    ]
    return "\n".join([*lines, r"\end{document}"])


def _section(section: Section, printer: "_Printer") -> Iterator[str]:
    yield rf"\subsection*{{{escaped(section.heading)}}}"
    yield escaped(section.remark) + "\n"
    groups: list[tuple[str, list[tuple[str, float]]]] = []
    for equation in section.equations:
        groups += [(equation.label, [])] if equation.label or not groups else []
        groups[-1][1].extend(printer.fitted(equation))
    for label, formulas in groups:
        yield from [rf"\par\noindent {escaped(label)}:\nopagebreak"] if label else []
        for is_short, some in groupby(formulas, lambda formula: formula[1] <= _WIDEST_DISPLAY):
            texts = [formula for formula, _ in some]
            if is_short:
                name = "gather" if len(texts) > 1 else "equation"
                yield f"\\begin{{{name}}}\n" + " \\\\\n".join(texts) + f"\n\\end{{{name}}}"
            for formula in () if is_short else texts:
                # A line break after each sign keeps the source within TeX's buffer.
                body = formula.replace(" + ", " +\n  ")
                yield _PARAGRAPH
                yield rf"\hspace*{{-1.5em}}$\displaystyle {body}$\end{{flushleft}}"
    for heading, *rows in section.tables:
        for start in range(0, len(rows), _MOST_ROWS):
            yield rf"\begin{{center}}\begin{{tabular}}{{{'l' * len(heading)}}}\hline"
            yield printer.row(heading) + r" \hline"
            yield from map(printer.row, rows[start : start + _MOST_ROWS])
            yield r"\hline\end{tabular}\end{center}"


def notebook(derivation: Document) -> str:
    printer, (results, conditions) = _Printer(derivation), parts_of(derivation)
    ours = [meaning for meaning in derivation.legend if meaning.latex]
    lines = [_notebook_text(text) for text in (derivation.regime, *derivation.notes)]
    for section in results + conditions:
        lines.append(_notebook_text(section.heading).replace("text", "textbf", 1))
        for equation in section.equations:
            lines += [_notebook_text(equation.label)] * bool(equation.label)
            lines += [rf"\quad \displaystyle {formula}" for formula, _ in printer.fitted(equation)]
        for table in section.tables:
            rows = (" & ".join(_notebook_text(str(cell)) for cell in row) for row in table)
            lines.append(
                rf"\begin{{array}}{{{'l' * len(table[0])}}}" + r" \\ ".join(rows) + r"\end{array}"
            )
    lines += [rf"{m.latex} \quad {_notebook_text(str(m))}" for m in ours]
    return "$$\\begin{array}{l}\n" + " \\\\[4pt]\n".join(lines) + "\n\\end{array}$$"


def _notebook_text(text: str) -> str:
    """MathJax shows text as it is, and knows no escape for these characters."""
    return r"\text{" + "".join(" " if c in "\\{}$" else c for c in text) + "}"


class _Printer(InReadingOrder, LatexPrinter):
    """Sets every symbol distinctly, and names the parts of a term too wide for the page."""

    def __init__(self, derivation: Document) -> None:
        super().__init__({"ln_notation": True, "mul_symbol": r"\, "})
        self.names = {m.symbol.name: m.latex or symbol(m.symbol.name) for m in derivation.legend}
        uses = Counter(self.names.values())  # x1 and x_1 must not look alike
        self.names = {n: tex if uses[tex] == 1 else verbatim(n) for n, tex in self.names.items()}
        self.ours = {m.symbol.name: m.short for m in derivation.legend if m.latex}
        self.variables = variables_in(derivation)
        self.parts: dict[sp.Expr, sp.Symbol] = {}
        self.undefined: list[sp.Expr] = []

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        name, order = rate_parts(expr) or (expr.name.rstrip("'"), 0)
        tex = self.names.get(name) or symbol(name)
        if order:
            letter, mark, indices = tex.partition("_{")
            return rf"\{'d' * order}ot{{{letter}}}{mark}{indices}"
        if name != expr.name and tex.startswith(r"\frac"):
            tex = rf"\left({tex}\right)"
        return tex if name == expr.name else f"{{{tex}{expr.name[len(name) :]}}}"

    def _print_Call(self, call: Call) -> str:
        primes, subscripts = call.form.marks
        head = symbol(call.form.name) + "'" * primes
        head = f"{{{head}}}_{{{' '.join(map(symbol, subscripts))}}}" if subscripts else head
        return rf"{{{head}({', '.join(map(self._print, call.arguments))})}}"

    def row(self, cells: Sequence[sp.Symbol | str]) -> str:
        def cell(content: sp.Symbol | str) -> str:
            if isinstance(content, str):
                return escaped(re.sub(r"(?<![a-df-z])-", "−", content)).replace("+/$-$", r"$\pm$")
            return f"${self.doprint(content)}$"

        return " & ".join(map(cell, cells)) + r" \\"

    def fitted(self, equation: Equation) -> Iterator[tuple[str, float]]:
        """The equation, then each part that it is the first to name; each with its width."""
        tex = r",\allowbreak\quad ".join(map(self._statement, equation.statements))
        sides = (
            side for s in equation.statements for side in (s.left, s.right) if side is not None
        )
        width = sum(3 + self._width(side) for side in sides)
        if equation.value is not None:
            tex, width = f"{tex} = {self.doprint(sp.Float(equation.value, 7))}", width + 12
        if equation.solver is not None:
            solver = self.doprint(sp.Float(equation.solver, 7))
            tex, width = rf"{tex} \allowbreak\quad (\text{{solver: }} {solver})", width + 20
        yield tex, width
        while self.undefined:
            part = self.undefined.pop(0)
            tex = rf"\text{{where }} {self.doprint(self.parts[part])} = {self._fit(part)}"
            yield tex, 14 + self._width(part)

    def _statement(self, statement: Statement) -> str:
        sides = [self._fit(side) for side in (statement.left, statement.right) if side is not None]
        return f" {_RELATIONS.get(statement.relation, statement.relation)} ".join(sides)

    def _fit(self, expression: sp.Expr) -> str:
        terms = sp.Add.make_args(expression)
        narrowed = tuple(map(self._narrowed, terms))
        return self.doprint(expression if narrowed == terms else sp.Add(*narrowed))

    def _narrowed(self, term: sp.Expr) -> sp.Expr:
        while self._width(term) > _WIDEST_TERM:
            inner = [e for e in term.atoms(sp.Add, sp.Mul, sp.Function) if e != term]
            inner = [e for e in inner if isinstance(e, sp.Expr)]
            candidates = [e for e in inner if e.is_Add] or inner
            if candidates:
                part = max(candidates, key=lambda e: (self._width(e), sp.default_sort_key(e)))
                term = term.xreplace({part: self._named(part)})
            elif term.is_Mul and len(term.args) > 2:
                half = len(term.args) // 2
                term = sp.Mul(*term.args[:half], self._named(sp.Mul(*term.args[half:])))
            else:
                break
        return term

    def _named(self, part: sp.Expr) -> sp.Symbol:
        if part not in self.parts:
            name = f"T[{len(self.parts) + 1}]"
            self.parts[part] = sp.Symbol(name, real=True)
            self.names[name] = rf"\mathcal{{T}}_{{{name[1:]}}}"
            self.undefined.append(part)
        return self.parts[part]

    def _width(self, expression: sp.Basic) -> float:
        """An estimate, on the wide side, in characters."""
        if isinstance(expression, sp.Symbol):
            name = (rate_parts(expression) or [expression.name.rstrip("'")])[0]
            if name in self.ours:
                return 1.5 + 0.8 * len(self.ours[name].partition("_")[2] or "four")
            if (head := re.match(r"[a-zA-Z]*", name)[0]) in _GREEK.values():  # type: ignore[index]
                name = name[len(head) - 1 :]
            return sum(1.2 if character.isascii() else 8 for character in name)
        if isinstance(expression, Call):
            return (
                2
                + len(str(expression.form))
                + sum(1 + self._width(a) for a in expression.arguments)
            )
        if isinstance(expression, sp.Rational):
            return max(len(str(expression.p)), len(str(expression.q)))
        if not expression.args:
            return len(self.doprint(expression))
        widths = [self._width(argument) for argument in expression.args]
        if expression.is_Mul:
            is_below = [a.is_Pow and a.exp.could_extract_minus_sign() for a in expression.args]
            below = sum(width for width, low in zip(widths, is_below, strict=True) if low)
            return max(below, sum(widths) - below) + 0.3 * len(widths)
        if expression.is_Pow:
            return widths[0] + (0 if expression.exp == -1 else 1 + widths[1])
        if isinstance(expression, sp.Piecewise):
            return 8 + max(widths)
        return sum(widths) + 2.5 * len(widths)


def escaped(text: str) -> str:
    """`text` for text mode. A character that the fonts lack appears as its code point."""
    signs = " ".join(text.split()).replace(">=", "≥").replace("<=", "≤")
    return "".join(map(_character, signs)).replace(" --", " -{}-")


def symbol(name: str) -> str:
    """An identifier as a paper would set it: `alpha1` and `h_i_l` get subscripts."""
    match = re.fullmatch(r"([^\W\d_]+)(\d*)((?:_[^\W_]+)*)", name)
    if not match:
        return verbatim(name)
    head, digits, rest = match.groups()
    indices = ",".join(_word(part) for part in (digits, *rest.split("_")) if part)
    return f"{_word(head)}_{{{indices}}}" if indices else _word(head)


def verbatim(name: str) -> str:
    """An identifier as it is typed, for mathematics mode."""
    return rf"\textsf{{{escaped(name)}}}"


def _word(word: str) -> str:
    word = _GREEK.get(word, word)
    if word in _GREEK.values():
        return f"\\{word}"
    if not word.isascii():
        return rf"\textit{{{escaped(word)}}}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathit{{{word}}}"


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if " " <= character <= "~":
        return character
    parts = unicodedata.normalize("NFD", character)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"(U+{ord(character):04X})"
