"""Messages speak of fish only in a fishery, which is known by the words of its own declaration."""

import re

from fishwars.model.game import Game

# The rows of a sweep are known by this, in stored files too.
ENDS_IN_EXTINCTION = "The path from the start ends in extinction"
FREE_MULTIPLIERS = (
    "The followers meet several bounds that hold back the same choice, so their multipliers are "
    "not unique. The certificate covers one set of them, and the leader may have a better plan."
)
# "Harvest" and "stock" are left out, as forests, aquifers and capital have them too.
_FISHERY_WORDS = re.compile(
    r"(over)?fish(es|ed|ing|ers|ery|eries|erm[ae]n)?|catch(es|ability)?|fleets?|trawl(ers?)?"
    r"|spawn(ers?|ing)|cpue|cod|herring|mackerel|salmon|tuna"
)
UNKNOWN_UNIT = "catch units"  # that of a fit whose data state none


def is_fishery(game: Game) -> bool:
    """Whether its title, players, names, descriptions or units have a word of fishing in them."""
    labels = (f"{q.name} {q.description} {q.unit}" for q in game.quantities.values())
    words = re.findall("[a-z]+", " ".join([game.title, *game.players, *labels]).lower())
    return any(map(_FISHERY_WORDS.fullmatch, words))


def ends_in_extinction(game: Game) -> str:
    meaning = "" if is_fishery(game) else ": the states run out or leave their range"
    return f"{ENDS_IN_EXTINCTION}{meaning}."


def extinct_after(game: Game, periods: int) -> str:
    ending = "after which a state is used up or out of its range, and nothing is earned"
    if is_fishery(game):
        ending = "and nothing is earned after it"
    return f"Extinction: the path ends with period {periods - 1}, {ending}."


def no_steady_state(game: Game) -> str:
    """What is said of a path that cycles."""
    return f"The path {'does not come to rest' if is_fishery(game) else 'reaches no steady state'}"
