"""This section tries policies set for the base case against low, base and high states of nature."""

from fishwars.analyses.advice.policies import follow, most_telling, states_of_nature
from fishwars.io.results import Row
from fishwars.model.errors import unknown_name
from fishwars.study.advice import advice_of
from fishwars.study.draft import StudyDraft

ORDER = 46


def contribute(study: StudyDraft) -> None:
    advice, game = advice_of(study), study.game
    if advice is None or not advice.targets:
        return
    fishery, targets = advice.fishery, advice.targets
    centre = targets.get("MEY", next(iter(targets.values())))
    name = study.uncertain or most_telling(fishery, centre)
    if name is None:
        study.note("There is no decision table: set `study.uncertain` to a parameter in a plan.")
        return
    if name not in game.parameters:
        raise unknown_name("parameter", name, game.parameters)
    natures = states_of_nature(fishery, centre, name)
    worth = "present value" if study.scenario.discount_factor else "sum of payoffs"
    rows: list[Row] = []
    for policy, target in targets.items():
        courses = {n: follow(fishery, target, study.periods, {name: v}) for n, v in natures.items()}
        ends = [
            f"{n}: ends in period {c.ended_at}"
            for n, c in courses.items()
            if c.ended_at is not None
        ]
        rows.append(
            {"policy": f"At the {policy} rate"}
            | {"harvest rate": fishery.catch(target) / fishery.stock(target)}
            | {f"{worth}, {nature}": course.payoff for nature, course in courses.items()}
            | {f"last stock, {nature}": course.last_stock for nature, course in courses.items()}
            | ({"remark": "; ".join(ends)} if ends else {})
        )
    description = game.parameters[name].description
    what = f"{name} ({description})" if description else name
    values = ", ".join(f"{nature} {value:.6g}" for nature, value in natures.items())
    why = "" if study.uncertain else " Of nature's parameters, it moves the stock most."
    study.add_table(
        "decision_table",
        rows,
        title=f"Decision table: {study.periods} periods from the start",
        units={f"{worth}, {nature}": game.payoff_unit for nature in natures}
        | {f"last stock, {nature}": advice.unit for nature in natures},
        notes=[
            f"The state of nature is {what}: {values}.{why}",
            "Each policy keeps the efforts, or the shares of each stock, of a steady state of the "
            "base case, whatever nature turns out to be. It ends at extinction, or where it would "
            "break a constraint, and earns nothing after that.",
            advice.taken,
        ],
    )
