"""The steady states, rules and speeds of two countries, as they are derived for this model."""

from fishwars import StudyDraft
from fishwars.claims import Claims

SOURCE = "After van der Ploeg and de Zeeuw, and Dockner and Long"


def plan(study: StudyDraft) -> None:
    if len(study.game.players) > 1:
        study.regimes = ["cooperative", "nash", "feedback", "commitment:country1", "myopic"]


def claims(book: Claims) -> None:
    book.note("These formulas were derived for this model. None is quoted from the articles.")
    for regime, harm in (("cooperative", "4*s"), ("nash", "2*s")):  # as the countries count it
        rest = book.case(regime, label="two countries")
        rest.formula(f"{regime}.stock", SOURCE, f"P = 2*A*(d + k)/(k*(d + k) + {harm})")
        speed = f"eigenvalue[1] = (d - sqrt((d + 2*k)^2 + 4*{harm}))/2"
        rest.formula(f"{regime}.speed", SOURCE, speed)
        rest.formula(f"{regime}.saddle", SOURCE, "eigenvalue[1] < 0 < eigenvalue[2]")
        path = book.case(regime, scope="path", label="two countries")
        path.formula(f"{regime}.euler", SOURCE, f"e1' = (d + k)*(e1 - A) + {harm}*P/2")

    rule = book.case("feedback", scope="policy", label="two countries")
    rule.define(alpha=(slope := "(sqrt((d + 2*k)^2 + 12*s) - d - 2*k)/6"))
    book.note(f"Here alpha = {slope}.")
    rule.formula("feedback.rule", SOURCE, "e1 = A - 2*A*alpha/(d + k + 3*alpha) - alpha*P")

    ranking = book.case("nash", label="two countries")
    ranking.formula("cooperation-cleans", SOURCE, "P[cooperative] < P")
    ranking.formula("rules-pollute", SOURCE, "P < P[feedback]")

    leader = book.case("commitment:country1", label="two countries")
    stock = "P = 2*A/(k + s/(d + k) + s*k/(k*(d + k) + s))"
    leader.formula("commitment.stock", SOURCE, stock)
    leader.formula("commitment.burden", SOURCE, "e1 > e2")
