"""What the slides print."""

from pathlib import Path
from typing import Any

from fishwars import SteadyState, read_table

INPUTS = Path(__file__).resolve().parents[2] / "inputs"
SPECIES = ("herring", "mackerel", "whiting")
COUNTRIES = ("NO", "UK", "ICE")
STRUCTURES = {
    "cooperative": "Coop",
    "stackelberg:UK+ICE": "Ice+UK",
    "stackelberg:NO+ICE": "Ice+NO",
    "stackelberg:NO+UK": "NO+UK",
    "myopic": "Comp",
}
# Regime, coalition, internally stable, externally stable.
STABILITY = (
    ("cooperative", "NO+UK+ICE", False, True),
    ("stackelberg:UK+ICE", "UK+ICE", False, False),
    ("stackelberg:UK+ICE", "NO", True, True),
    ("stackelberg:NO+ICE", "NO+ICE", False, False),
    ("stackelberg:NO+ICE", "UK", True, False),
    ("stackelberg:NO+UK", "NO+UK", False, True),
    ("stackelberg:NO+UK", "ICE", True, False),
    ("myopic", "NO", True, True),
    ("myopic", "UK", True, False),
    ("myopic", "ICE", True, False),
)
HARVEST_2014 = {"herring": (263, 4, 59), "mackerel": (278, 288, 173), "whiting": (399, 27, 183)}


def printed_figures() -> list[dict[str, Any]]:
    """The revenues, stocks and harvests, from the file that the parameters were fitted to."""
    columns = ["quantity", "regime", "use", "value", "tolerance"]
    return read_table(INPUTS / "pelagic_targets.csv", columns, text=columns[:3]).to_dict("records")


def solved(quantity: str, state: SteadyState) -> float:
    """The model's counterpart of a printed figure."""
    payoffs = {f"payoff[{country}]": payoff for country, payoff in state.payoffs.items()}
    return (state.values | payoffs | {"payoff": sum(payoffs.values())})[quantity]
