"""These are the parts of an exported script that are the same for every game."""

# The script's own names, and the built-in ones that it uses.
RESERVED = {"PERIODS", "SCALE", "GUESSES", "GEKKO", "csv", "math", "sys", "t", "model", "rows"}
RESERVED |= {"gaps", "penalty", "new_model", "solve", "value", "guess", "step", "switch", "row"}
RESERVED |= {"table", "range", "map", "min", "max", "abs", "len", "int", "float", "isinstance"}
RESERVED |= {"list", "sum", "hasattr"}

HEAD = '''\
"""A game's path, solved by GEKKO and printed as CSV.

It was written by `fishwars export`, and needs only GEKKO: pip install gekko
"""
'''

PROBLEMS = {
    "NLP": """\
# One decision maker solves a nonlinear program (NLP). It chooses every period's controls to
# maximise the present value of its payoffs, subject to the transitions and the constraints.""",
    "stacked conditions": """\
# The equilibrium solves the Kuhn-Tucker conditions of all who choose, stacked over the periods.
# Each multiplier mu, times the slack of its constraint, must be zero. GEKKO minimises the sum of
# these gaps, and the script stops with a message if that does not reach zero.""",
    "MPEC": """\
# The leader solves a mathematical program with equilibrium constraints (MPEC). It chooses its own
# controls and the followers', subject to the followers' Kuhn-Tucker conditions. Each multiplier
# mu, times the slack of its constraint, must be zero. The leader pays a penalty on these gaps,
# which is raised until they vanish.""",
}

TOOLS = """\
def guess(name, t):
    given = GUESSES[name]
    return given[min(t, len(given) - 1)] if isinstance(given, list) else given


def value(quantity):
    return quantity.value[0] if hasattr(quantity, "value") else quantity


def new_model():
    model = GEKKO(remote=False)
    model.options.IMODE = 3  # one static program, with the periods written out
    model.options.SOLVER = {solver}  # 1 is APOPT, 2 is BPOPT, and 3 is IPOPT where GEKKO has it
    model.options.OTOL = model.options.RTOL = 1e-10
    model.options.MAX_ITER, model.options.MAX_TIME = 1000, 120
    return model
"""

SWITCH = '''\
def step(gap):
    """Nearly 1 where the gap is positive, and nearly 0 where it is negative."""
    return 0.5 + 0.5 * gap / (gap**2 + 1e-12) ** 0.5


def switch(share, then, otherwise):
    share = model.Intermediate(share)
    return share * then + (1 - share) * otherwise
'''

SOLVE = """\
def solve(model):
    try:
        model.solve(disp=False)
    finally:
        model.cleanup()
"""

SOLVE_WITH_GAPS = """\
def solve(model, gaps):
    penalty = model.Param()
    for gap in gaps:
        model.Minimize(penalty * gap / SCALE)
    try:
        for penalty.value in {penalties}:
            model.solve(disp=False)
            if sum(abs(value(gap)) for gap in gaps) <= 1e-7 * SCALE:
                return
    finally:
        model.cleanup()
    sys.exit("The gaps did not vanish, so this is no equilibrium. Try other GUESSES.")
"""

PRINT = """\
sys.stdout.reconfigure(encoding="utf-8")
table = csv.writer(sys.stdout, lineterminator="\\n")
table.writerow({headings!r})
table.writerows(map(value, row) for row in rows)
"""
