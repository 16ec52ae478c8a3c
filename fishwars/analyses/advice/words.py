"""Advice speaks in the words of the resource, which is known by the model's own descriptions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fishwars.analyses.shared.wording import UNKNOWN_UNIT, is_fishery
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

# What is taken, what the stock does when it ends, and the words that show such a resource.
_RESOURCES = (
    ("harvest", "collapses", r"forests?|forestry|timber|trees?|wood|logging|felling|hunt(ing)?"),
    ("pumping", "runs out", r"aquifers?|(ground)?water|pump(ing|ed)?|wells"),
    ("extraction", "runs out", r"min(es?|ing)|ore|oil|gas|coal|reserves?|deposits?|extraction"),
    ("consumption", "runs out", r"capital|wealth|assets|savings|cake"),
)


@dataclass(frozen=True)
class Words:
    take: str  # "catch", or the like
    idle: str  # the option of taking nothing
    ends: str  # "collapses" or "runs out"
    period: str  # "year" or "period"
    first_year: int | None

    @property
    def now(self) -> str:
        """As in "the catch in 2025"."""
        return f"this {self.period}" if self.first_year is None else f"in {self.first_year}"

    @property
    def next(self) -> str:
        return f"next {self.period}" if self.first_year is None else f"in {self.first_year + 1}"

    def date(self, period: int) -> str:
        """The calendar year, or else the period's number."""
        if self.first_year is None:
            return f"{self.period} {period}"
        return str(self.first_year + period)


def words_of(scenario: Scenario, renews: bool) -> Words:
    """`renews` tells whether the stock grows from itself, as a living one does."""
    game = scenario.game
    labels = [game.title, *(f"{q.description} {q.unit}" for q in game.quantities.values())]
    text = " ".join(labels).lower()
    is_yearly = scenario.year is not None or re.search(r"\b(years?|yearly|yr|annual)\b", text)
    calendar = ("year" if is_yearly else "period", scenario.year)
    if is_fishery(game):
        return Words("catch", "No fishing", "collapses", *calendar)
    other = ("harvest", "collapses") if renews else ("use", "runs out")
    named = ((take, ends) for take, ends, sign in _RESOURCES if re.search(rf"\b({sign})\b", text))
    take, ends = next(named, other)
    return Words(take, "Nothing taken", ends, *calendar)


def called(game: Game, player: str) -> str:
    """What the model calls a player, or else "fleet 1" for `fleet1`. One alone is "the fleet"."""
    if description := game.player_descriptions.get(player):
        return description
    if len(game.players) == 1 and re.fullmatch(r"(?!the_)[a-z_]{3,}", player):
        player = f"the {player}"
    return re.sub(r"(?<=[a-z]{2})(?=\d)|_", " ", player)


def conduct(scenario: Scenario, name: str, is_plain: bool = True) -> str:
    """A regime as a clause that can follow "if". Unless it `is_plain`, players keep their names."""
    game, regime = scenario.game, Regime.parse(name)

    def named(players: Sequence[str]) -> list[str]:
        return [called(game, player) if is_plain else player for player in players]

    has_future = bool(game.states) and scenario.discount_factor > 0
    if len(game.players) == 1:
        verb, rest = ("ignore", " the future") if regime.kind == "myopic" else ("plan", " ahead")
        sole = named(game.players)
        return _does(sole, verb) + rest if has_future else _does(sole, "choose")
    if regime.kind == "cooperative":
        return "all act together"
    blocs = [listed(named(bloc)) for bloc in regime.blocs]
    if regime.kind in ("stackelberg", "commitment", "feedback_stackelberg"):
        verb = "commit" if regime.kind == "commitment" else "lead"
        clause, blocs = _does(named(regime.blocs[0]), verb), blocs[1:]
        clause += " to a plan" * (verb == "commit") + " and all look ahead" * regime.uses_rules
    else:
        manners = {"myopic": " and ignores the future", "nash": " and plans ahead"}
        seen = "stock" if is_fishery(game) else "state"
        manner = manners.get(regime.kind, f" and reacts to the {seen}") if has_future else ""
        clause = f"each {'group ' * bool(blocs)}acts alone{manner}"
    return clause + "".join(f", with {bloc} together" for bloc in blocs)


def _does(players: Sequence[str], verb: str) -> str:
    """As in "fleet leads" or "farmers lead"."""
    is_plural = len(players) > 1 or re.search(r"[a-z]{2}[^isu]s$", players[0])
    return f"{listed(players)} {verb}{'' if is_plural else 's'}"


def spoken(unit: str) -> str:
    """A unit that can follow a number: "24.8 1000 t" would be misread."""
    unit = re.sub(r"^1,?000,?000\s+", "million ", unit)
    unit = re.sub(r"^1,?000\s+", "thousand ", unit)
    unit = {"money": "money units", "relative": "", "share": "", UNKNOWN_UNIT: ""}.get(unit, unit)
    return f"units of {unit}" if unit[:1].isdigit() else unit


def in_a_sentence(description: str) -> str:
    """Of "Stock of herring", "herring". A name such as "North Sea cod" keeps its capital."""
    text = description.strip()
    if named := re.fullmatch(r"(?:stock|biomass|population) of (.+)", text, re.IGNORECASE):
        return named[1]
    return text.lower() if text[1:].islower() else text


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
