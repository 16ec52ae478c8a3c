"""Open-loop paths in continuous time, by Radau collocation of the derived conditions.

The conditions are a boundary value problem in the states x, the costates lambda, and the controls
and multipliers, which together are y:

    dx/dt = motion(y),   dlambda/dt = d lambda - dL/dx,   0 = stationarity(y), with complementarity

It starts at the given x(0). It ends with lambda(T) on the stable subspace of a steady state, or at
the slope of the terminal payoff. `equilibrium.find_continuous_path` takes these steps:

1. `sketch` solves it roughly, by implicit Euler steps, once for each steady state that the path
   could end in. GEKKO does so (`direct`), or Newton's method with smoothed complementarity. The
   sketch shows the arcs: the stretches of time over which the same bounds bind.
2. `refinement` solves it exactly, arc by arc, with the switching times as unknowns (`equations`,
   `iteration`). On a singular arc, `symbolic.singular` supplies the control. The `mesh` is refined
   and lengthened until the conditions hold between the collocation points too.
3. Where no steady state is reached, `horizon` takes the limit of ever longer games.
4. `optimality` proves the path best by concavity, or tries each coalition's deviations, by dynamic
   programming (`grid`) and by a direct solve. The search goes on from any better plan.

Where nobody looks ahead there is no costate, and `solvers.myopic_flow` integrates the motion.
"""
