"""`derive`: the text is the engine's equations, and the LaTeX compiles and fits the page."""

import shutil
import subprocess

import pytest
import sympy as sp

import fishwars
from fishwars import Game
from fishwars.analyses.derive.latex import _Printer

HURRIED = 1e-9  # seconds for the results, where a test is of the conditions
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def awkward_game() -> Game:
    game = Game(r"100% of $fish & \input{chips} #1 ~^_ Ærø Þ 魚 <€> [x]")
    names = ["lambda", "λ", "h_i_l", "x__y", "x1", "x_1", "_z", "Ω2", "xdot", "魚", "ø", "mu_1"]
    p = [game.parameter(name, 1, f"{name} at 5% \\", unit="$/t") for name in names]
    X = game.state("Stock_", initial=1, lower=0)
    u = game.control("E", player="[A] & B_$", lower=0, upper=X)
    v = game.control("β", player="Ísland #{", lower=0)
    long = sum((k + 2) * a * b * X for k, a in enumerate(p) for b in p[:3])
    game.transition(X, sp.Max(0, X - u - v) + sp.exp(-long) + sp.sqrt(long) / (1 + long) ** 2)
    game.payoff("[A] & B_$", sp.log(u) - u * v / long)
    game.payoff("Ísland #{", v * sp.Mul(*p) - v**2 - u * v)
    game.discount(0.9)
    return game


def test_the_text_holds_the_hand_derived_condition(workspace):
    workspace.pond()
    rows = {row["label"]: row for row in fishwars.derive("pond", regime="myopic").rows()}
    left, right = rows["boat1's choice of h1"]["equation"].split(" = ")
    derived = sp.sympify(left.replace("mu[boat1: h1 >= 0]", "mu"))
    assert (derived, right) == (sp.sympify("1 - 4*c*h1/X + mu"), "0")


@pytest.mark.parametrize("regime", ["nash", "stackelberg:fleet1", "commitment:fleet2"])
def test_every_symbol_is_in_the_legend_and_the_steady_state_has_no_future(regime):
    derivation = fishwars.derive("age_structured", regime=regime, time_limit=HURRIED)
    legend = {meaning.symbol.name for meaning in derivation.legend}
    used = {
        section.heading: {
            symbol.name
            for equation in section.equations
            for statement in equation.statements
            for symbol in sp.Tuple(statement.left, statement.right or 0).free_symbols
        }
        for section in derivation.sections
    }
    # Closed forms may bring in shorthand, which they then define.
    closed = [e for s in derivation.sections if s.heading == "Closed forms" for e in s.equations]
    defined = {str(equation.statements[0].left) for equation in closed}
    assert used.pop("Closed forms", set()) <= legend | defined
    assert {name.rstrip("'") for names in used.values() for name in names} == legend
    assert "X1'" in used["Kuhn-Tucker conditions"]
    assert used["Steady-state system"] <= legend


def test_closed_forms_come_from_the_derivations_with_their_values(workspace, cli):
    workspace.pond()
    workspace.write(
        "derivations/pond.py",
        """
        def closed_forms(scenario, regime):
            return {"half": scenario.game["K"] / 2} if regime.kind == "myopic" else {}
        """,
    )
    last = cli("derive", "pond", "--regime", "myopic", "--set", "K=50", "--json").json
    assert last["equations"][-1] == {
        "section": "Closed forms",
        "label": "half",
        "equation": "half = K/2",
        "value": 25,
    }
    assert "Closed forms" not in cli("derive", "pond").out


def test_no_two_symbols_are_typeset_alike():
    derivation = fishwars.derive(awkward_game(), regime="nash", time_limit=HURRIED)
    legend = derivation.to_latex().partition("longtable}[l]")[2].partition(r"\end{longtable}")[0]
    symbols = {line.partition(" & ")[0] for line in legend.splitlines()[1:]}
    assert len(symbols) == len(derivation.legend)


def test_naming_the_parts_of_a_wide_term_keeps_its_value():
    derivation = fishwars.derive(awkward_game(), time_limit=HURRIED)
    printer, wide = _Printer(derivation), derivation.sections[1].equations[0].statements[0].right
    narrow = sp.Add(*map(printer._narrowed, wide.args))
    assert printer.parts
    for part, name in reversed(printer.parts.items()):
        narrow = narrow.xreplace({name: part})
    point = {symbol: 1 / (7 + k) for k, symbol in enumerate(sp.ordered(wide.free_symbols))}
    assert float(narrow.xreplace(point)) == pytest.approx(float(wide.xreplace(point)))


def test_a_notebook_gets_typeset_mathematics():
    derivation = fishwars.derive("age_structured", time_limit=HURRIED)
    assert derivation._repr_html_() is None
    assert r"\alpha_{1}" in derivation._repr_latex_()
    assert list(derivation.to_frame().columns) == ["section", "label", "equation", "value"]


@needs_latex
@pytest.mark.parametrize(
    ("model", "regime", "shape", "seconds"),
    [
        ("age_structured", "commitment:fleet1", {}, HURRIED),
        ("pond", "stackelberg:boat1+boat2", {"boats": 16}, HURRIED),
        (awkward_game(), "stackelberg:Ísland #{", {}, HURRIED),
        ("clark", "cooperative", {}, 60),
    ],
    ids=["age", "many players", "awkward names", "results"],
)
def test_latex_compiles_and_stays_on_the_page(workspace, model, regime, shape, seconds):
    workspace.pond()
    fishwars.derive(model, regime=regime, set=shape, out="d.tex", time_limit=seconds)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "d.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout[-1500:]
    log = (workspace.root / "d.log").read_text(errors="replace", encoding="utf-8")
    assert r"Overfull \hbox" not in log
    assert "Missing character" not in log
