"""Series as users give them, bad declarations of time, and studies of games that end."""

import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import fishwars
from fishwars import InputError
from fishwars.io.scenarios import choose
from fishwars.io.workspace import find_model
from fishwars.model.origin import ORIGIN, Origin

MODEL = """from fishwars import Game
def build():
    game = Game("Shop")
    price = game.series("price", [10, 12, 9], unit="kr", lower=0)
    S = game.state("S", initial=20)
    q = game.control("q", player="shop")
    game.transition(S, S - q)
    game.payoff("shop", price * q - q**2 / 2)
    game.terminal("shop", 4 * S)
    game.discount(rate=0.25)
    pass
    return game
"""


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.fixture
def shop(workspace):
    return write("shop.py", MODEL)


def prices(model, given=None, *, inputs=None, scenario=None):
    chosen = choose(model, inputs, scenario, None if given is None else {"price": given}).scenario
    return list(chosen.game.declared_series["price"].values)


@pytest.mark.parametrize(
    "given",
    [
        "5,6.5,7",
        "[5, 6.5, 7]",
        "5 6.5 7",
        "5; 6,5; 7",
        (5, 6.5, 7),
        {2031: 6.5, 2030: 5, 2032: 7},
        pd.Series([5, 6.5, 7]),
        pd.Series([5, 6.5, 7], [2030, 2031, 2032]),
    ],
)
def test_a_series_is_replaced_by_numbers(shop, given):
    assert prices(shop, given) == [5, 6.5, 7]


@pytest.mark.parametrize(
    "text",
    [
        "year,cost,price\n2030,1,5\n2031,1,6.5\n2032,1,7\n2033,1,\n",
        "Forecast\n\nYear;Price (kr)\n2032;7\n2031;6,5\n2030;5\n",
        "period,value\n0,5\n1,6.5\n2,7\n",
    ],
)
def test_a_series_is_replaced_from_a_table(shop, text):
    assert prices(shop, write("forecast.csv", text)) == [5, 6.5, 7]
    write("in/later.csv", text)
    assert prices(shop, inputs=write("in/a.csv", "name,value\nprice,later.csv\n")) == [5, 6.5, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,price\n2030,5\n2032,7\n", "no value for the year 2031"),
        ("year,price\n2030,5\n2030,7\n", "given twice"),
        ("year,price\n2030,5\n2031,high\n", "cell B3"),
        ("year,cost\n2030,5\n", "needs one column headed price"),
        ("period,price\n1,5\n2,7\n", "periods count from 0"),
        ("year,price\n2030,5\n2031,-7\n", r"price\(1\) = -7 is out of range"),
        ("price\n5\n7\n", "no column year"),
    ],
)
def test_a_doubtful_table_is_refused(shop, text, message):
    with pytest.raises(InputError, match=message):
        prices(shop, write("forecast.csv", text))


def test_a_table_is_aligned_with_the_scenarios_year(shop):
    def from_start(year, **start):
        given = {"price": write("f.csv", "year,price\n2030,5\n2031,6\n2032,7\n")}
        start[ORIGIN] = Origin(year)
        series = find_model(shop).scenario(given, start).game.declared_series["price"]
        return series.values[start.get("t", 0) :]

    assert from_start(2031) == from_start(2031, t=25) == (6, 7)
    with pytest.raises(InputError, match="2030 to 2032, but needs a value for 2029"):
        from_start(2029)


@pytest.mark.parametrize("name", ["edit.xlsx", "edit.csv"])
def test_a_file_of_inputs_carries_the_series(shop, name):
    for given in ([5, 6.5, 7, 8], [10]):
        fishwars.inputs(shop, set={"price": given}, out=name)
        assert prices(shop, inputs=name) == given


def test_scenarios_keep_series_of_different_lengths(shop):
    write("two.csv", "name,low,high,edited\nprice,5,6 7 8 1,\nS,20,20,20\n")
    fishwars.inputs(shop, inputs="two.csv", out="all.xlsx")
    read = {n: prices(shop, inputs="all.xlsx", scenario=n) for n in ("low", "high", "edited")}
    assert read == {"low": [5] * 4, "high": [6, 7, 8, 1], "edited": [10, 12, 9, 9]}
    assert prices(shop, inputs=write("one.csv", "name,value\nprice[1],3\nprice[2],\n")) == [
        10,
        3,
        9,
    ]
    assert prices(shop, inputs=write("y.csv", "name,value\nprice[2030],3\nprice[2031],4\n")) == [
        3,
        4,
    ]


def test_run_studies_a_game_that_ends(shop, cli):
    write("f.csv", "year,price\n2030,5\n2031,6\n")
    done = cli("run", shop, "--finite", "--periods", "3", "--set", "price=f.csv", "--json")
    assert done.code == 0
    # Each period sells until its price equals the discounted worth of a unit left.
    price = [5, 6, 6]
    sales = [p - 4 * 0.8 ** (3 - t) for t, p in enumerate(price)]
    flows = [
        0.8**t * (p * q - q * q / 2) for t, (p, q) in enumerate(zip(price, sales, strict=True))
    ]
    study = json.loads(done.out)
    assert "steady_states" not in study["tables"]
    best = study["tables"]["summary"][0]
    assert "steady state" not in best
    assert best["total present value"] == pytest.approx(sum(flows) + 0.512 * 4 * (20 - sum(sales)))
    sheets = openpyxl.load_workbook("outputs/shop.xlsx").sheetnames
    assert "What if" in sheets
    assert "Long run" not in sheets
    assert prices(shop, inputs="outputs/shop.xlsx") == [5, 6]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('game.series("cost", [])', "Series cost is empty"),
        ('game.series("cost", [1, float("nan")])', "Series cost in period 1 must be finite"),
        ('game.series("cost", [1, S])', "Series cost in period 1 must be a number"),
        ('game.series("cost", {2030: 1})', "must be a list of numbers"),
        ('game.series("S", [1])', "declared twice"),
        ('game.terminal("other", S - q)', "cannot depend on the control q"),
        ('game.terminal("shop", S)', "two terminal payoffs"),
        ('game.terminal("shoop", S)', "Unknown player 'shoop'. Did you mean 'shop'"),
        ('game.discount(0.9, player="shoop")', "Unknown player 'shoop'"),
        ('game.discount(5, player="shop")', "must lie between 0 and 1"),
        ('game.discount(rate=-1, player="shop")', "cannot be negative"),
        ('game.discount(0.9, rate=0.1, player="shop")', "either a discount factor or a rate"),
        ('game.discount(1 / price, player="shop")', "cannot depend on time or on a series"),
        ("game.discount(0.9)", "given twice"),
        ('game.state("Z", initial=game.time)', "cannot depend on time"),
        ("game.transition(game.time, game.time + 2)", "Time moves by itself"),
    ],
)
def test_a_bad_declaration_is_named_with_its_line(workspace, line, message):
    with pytest.raises(InputError, match=rf"^bad.py, line 11: [^:]*:?[^:]*{message}"):
        fishwars.path(write("bad.py", MODEL.replace("pass", line)), 2)


def test_a_terminal_payoff_needs_discounting(workspace):
    with pytest.raises(InputError, match=r"^bad.py, line 9: A terminal payoff needs a discount"):
        fishwars.path(write("bad.py", MODEL.replace("game.discount(rate=0.25)", "pass")), 2)
