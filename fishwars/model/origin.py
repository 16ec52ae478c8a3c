"""A fitted scenario remembers where it comes from: its year, its data and the history before it."""

from dataclasses import dataclass, field

# A scenario's `start` carries its origin under this key, which can be no state's name. So the
# origin goes wherever the start goes.
ORIGIN = "(origin)"


@dataclass(frozen=True)
class Origin:
    """What is known of a scenario besides its numbers. No solution depends on it.

    Attributes:
        year: The calendar year of period 0, if it is known.
        source: The data that the numbers were fitted to, such as "ling.csv, 1986-2016".
        history: By name and then by year, the recorded controls before `year`, and the fitted
            states up to and including it.
        limits: The limit reference point of each state for which the data give one.
        cautions: What speaks against the fit, in whole sentences.
    """

    year: int | None = None
    source: str = ""
    history: dict[str, dict[int, float]] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
