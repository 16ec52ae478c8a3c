"""Numerical solutions of the derived conditions, and their certificates.

`symbolic.lagrangian` derives one period's first-order conditions. A `System` is those conditions
at one scenario's numbers, and `equations` links periods into a steady state, a stage game or a
path. `newton` and `gekko` solve them. `certificate` and `curvature` then judge the answer, to
first and to second order, without regard to which solver gave it.

- `steady_state` searches for steady states, and linearises the dynamics around them.
- `open_loop` finds paths. Its `__init__.py` follows a Stackelberg path from start to certificate.
- `feedback` finds Markov perfect policies by time iteration.
- `maps` iterates a regime's dynamics from many starts, for basins of attraction.
"""
