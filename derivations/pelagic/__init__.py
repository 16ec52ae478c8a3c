"""The study of the pelagic game: the slides' five coalition structures."""

from itertools import combinations

from fishwars import StudyDraft


def plan(study: StudyDraft) -> None:
    players = study.game.players
    pairs = combinations(players, 2) if len(players) == 3 else ()
    study.regimes = ["cooperative", *(f"stackelberg:{a}+{b}" for a, b in pairs), "myopic"]
    study.periods = 50
    study.threats = ["myopic", "feedback"]
    # The paths are GEKKO's, and show the long run already.
    study.omit("gap")
    study.note(
        "The default parameters are recovered from the slides' tables, and are not the authors' "
        "own. The Ice+NO revenues were left out of that fit and are predicted; every other "
        "printed revenue, stock and harvest of the model was fitted, and so confirms nothing."
    )
    if len(players) > 3:
        study.note("For the partial coalitions of more than three countries, use `coalitions`.")
