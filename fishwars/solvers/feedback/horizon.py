"""Which periods have rules of their own, and what follows them."""

from dataclasses import dataclass

import numpy as np

from fishwars.model.errors import InputError
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import why_time_matters

_NEGLIGIBLE = 1e-8  # the weight of a period whose play hardly bears on that of period 0
_MOST_DATED = 2000  # periods with rules of their own; each is a grid of stage games


@dataclass(frozen=True)
class Horizon:
    """The first `periods` are solved backwards. Then the game `ends`, or the rules stay put."""

    periods: int = 0
    ends: bool = False
    until: float | None = None  # in continuous time, a game may end within its last period

    @property
    def length(self) -> float:
        return self.periods if self.until is None else self.until

    @classmethod
    def endless(cls, system: System, shown: int) -> "Horizon":
        """Where time never stops mattering, a game that ends long after the periods `shown`."""
        periods, discount = system.timetable.settles, system.discounts.max()
        if periods is not None:
            return cls(periods)
        if discount ** (_MOST_DATED - shown) > _NEGLIGIBLE:
            raise InputError(
                f"{why_time_matters(system.scenario)} So under feedback each period has its own "
                f"rules, and more than {_MOST_DATED} periods count here. Use `path --finite`."
            )
        return cls(shown + int(np.log(_NEGLIGIBLE) / np.log(discount)), ends=True)
