"""Where the default parameters come from, and how near the solved game comes to the slides."""

from fishwars import StudyDraft, read_table

from ._slides import COUNTRIES, INPUTS, SPECIES, STRUCTURES, printed_figures, solved

COMMAND = (
    "fishwars calibrate pelagic --estimate 'K,r_*,p_*,beta_*' --inputs pelagic_guess.csv "
    "--targets pelagic_targets.csv --out inputs/pelagic_recovered.csv"
)


def contribute(study: StudyDraft) -> None:
    game = study.game
    if game.players != COUNTRIES or list(game.states) != [f"S_{i}" for i in SPECIES]:
        return
    _parameters(study)
    rows = [
        {
            "structure": STRUCTURES[figure["regime"]],
            "quantity": figure["quantity"],
            "use": "fitted" if figure["use"] == "fit" else "predicted",
            "printed": figure["value"],
            "model": value,
            "difference": value - figure["value"],
            "within rounding": abs(value - figure["value"]) <= figure["tolerance"],
        }
        for figure in printed_figures()
        if figure["regime"] in study.regimes and len(study.steady(figure["regime"]))
        for value in [solved(figure["quantity"], study.steady(figure["regime"])[0])]
    ]
    notes = [
        "The model's figures are steady states, solved at this study's parameters. The default "
        "parameters were fitted to the rows marked so: only the predicted rows test the model.",
        "S is a stock and h a harvest, in 1000 t. `payoff` alone is the total revenue.",
    ]
    if rows:
        study.add_table("slides", rows, title="The slides' tables against the model", notes=notes)


def _parameters(study: StudyDraft) -> None:
    columns = ["name", "value", "note"]
    recovered = read_table(INPUTS / "pelagic_recovered.csv", columns, text=columns)
    rows = [
        {
            "parameter": name,
            "recovered": float(value),
            "in this study": study.parameters[name],
            "origin": note,
        }
        for name, value, note in recovered[columns].itertuples(index=False)
        if note
    ]
    notes = [
        "These are recovered from the slides' tables, and are not the authors' own. One that is "
        "not identified stays near its starting guess: other values fit just as well.",
        f"To regenerate them: {COMMAND}",
    ]
    study.add_table("recovered", rows, title="Recovered parameters", notes=notes)
