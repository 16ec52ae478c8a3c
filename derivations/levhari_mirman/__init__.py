"""Levhari and Mirman's fish war: closed forms, their proofs, and the numerics beside them."""

from fishwars import StudyDraft


def plan(study: StudyDraft) -> None:
    study.periods = 15
    if len(study.game.players) > 1:
        study.regimes = ["cooperative", "nash", "feedback"]
        study.note(
            "myopic and stackelberg have no equilibrium here: whoever ignores the future always "
            "wants a larger catch. Under nash only the total catch is fixed, at the cooperative "
            "one; equal shares are one of many equilibria."
        )
