"""Text and identifiers are written in ASCII LaTeX that needs only the standard fonts."""

import re
import unicodedata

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


def escaped(text: str) -> str:
    """`text` for text mode. A character that the fonts lack appears as its code point."""
    return "".join(map(_character, " ".join(text.split()).replace(">=", "≥").replace("<=", "≤")))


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
