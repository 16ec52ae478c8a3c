"""These are the parts of an exported script that are the same for every game."""

# The script's own names, and the built-in ones that it uses.
RESERVED = {"PERIODS", "SCALE", "GUESSES", "GEKKO", "csv", "math", "sys", "t", "model", "rows"}
RESERVED |= {"gaps", "penalty", "new_model", "solve", "value", "guess", "step", "switch", "row"}
RESERVED |= {"table", "range", "map", "min", "max", "abs", "len", "int", "float", "isinstance"}
RESERVED |= {"list", "sum", "hasattr"}
RESERVED_IN_FLOWS = {"np", "legendre", "STEP", "EDGES", "COUNT", "NODES", "BASIS", "FORWARD", "zip"}
RESERVED_IN_FLOWS |= {"BACKWARD", "instants", "basis", "collocate", "reported", "weight", "states"}
RESERVED_IN_FLOWS |= {"costates", "enumerate"}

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
    model.options.IMODE = 3  # one static program, with time written out
    model.options.SOLVER = {solver}  # 1 is APOPT, 2 is BPOPT, and 3 is IPOPT where GEKKO has it
    model.options.OTOL = model.options.RTOL = 1e-10
    model.options.MAX_ITER, model.options.MAX_TIME = 1000, {seconds}
    return model
"""

MESH = """\
import numpy as np
from gekko import GEKKO
from numpy.polynomial import legendre

# Time is continuous, so each node of a Radau collocation stands for a period. The intervals are
# those of fishwars' own solution, and the last ends the game. A switch that an edit moves into an
# interval is found only roughly, unless the intervals are made short there.
STEP = {step}  # between the printed rows
{edges}
"""

COLLOCATION = '''\
# The nodes within an interval, and the matrices that integrate a rate to each from either end.
COUNT = 7
NODES = (np.sort(legendre.legroots([0] * (COUNT - 1) + [-1, 1]).real) + 1) / 2
BASIS = np.linalg.inv(legendre.legvander(2 * NODES - 1, COUNT - 1))
FORWARD = legendre.legval(2 * NODES - 1, legendre.legint(BASIS, lbnd=-1)).T / 2
BACKWARD = FORWARD.T * FORWARD[-1] / FORWARD[-1][:, None]


def basis(share):
    """The weights of an interval's nodes in the value at this share of it."""
    return (legendre.legvander(2 * share - 1, COUNT - 1) @ BASIS)[0].tolist()


def instants():
    """Each node's time, just before any jump in the model, and its weight in an integral."""
    for first, last in zip(EDGES, EDGES[1:]):
        for node, weight in zip(NODES.tolist(), FORWARD[-1].tolist()):
            yield first + (last - first) * node * (1 - 1e-9), (last - first) * weight


def collocate(model, points, start=None, end=None):
    """Make each level the integral of its rate, from the `start` on or back from the `end`."""
    for k, edge in enumerate(start or end):
        intervals = list(enumerate(np.diff(EDGES)))
        for number, width in intervals if start else intervals[::-1]:
            levels, rates = zip(*(point[k] for point in points[number * COUNT :][:COUNT]))
            rates = [model.Intermediate(rate) for rate in rates]
            for level, weights in zip(levels, width * (FORWARD if start else -BACKWARD)):
                model.Equation(level == edge + sum(r * w for r, w in zip(rates, weights.tolist())))
            edge = levels[-1] if start else sum(x * w for x, w in zip(levels, basis(0)))


def reported(rows):
    """The rows at 0, STEP and so on, from the polynomials through those at the nodes."""
    table = np.array([[float(value(cell)) for cell in row] for row in rows])
    for k in range(math.ceil(EDGES[-1] / STEP * (1 - 1e-12))):
        t = float(f"{k * STEP:.14g}")
        number = np.searchsorted(EDGES, t, "right") - 1
        share = (t - EDGES[number]) / (EDGES[number + 1] - EDGES[number])
        yield [t, *(basis(share) @ table[number * COUNT :][:COUNT]).tolist()]
'''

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
