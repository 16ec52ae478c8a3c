"""Open-loop paths: each coalition chooses its controls for all periods, given the others' choices.

Take a Stackelberg leader L and followers F, with states x, controls u and discount factor rho:

    maximise    sum over t of rho^t payoff_L(x[t], u[t])
    subject to  x[t+1] = transition(x[t], u[t]), from the given x[0]
                0 = d Lagrangian_F / d u_F [t]                 the followers' stationarity
                0 <= slack_F[t], 0 <= mu_F[t], product zero    the followers' bounds

The followers' conditions stand for their best replies, so this is a mathematical program with
equilibrium constraints (MPEC). Far-sighted followers add their costate equations as constraints.
Cooperation is the same problem with no followers. Under Nash play nobody optimises the whole, and
everyone's conditions are solved together. `equilibrium.find_equilibrium` takes these steps:

1. `terminal_candidates` picks the steady states that the path could end in. The saddle path of
   each gives a terminal condition on the costates, so that a short horizon suffices.
2. `multistart` tries those steady states and several `initial_guesses`. In each `start`, GEKKO
   solves the MPEC over the short horizon, with the products allowed a tiny gap (`gekko.problem`).
   Newton's method solves the leader's conditions instead where GEKKO fails, where the user asks
   for it, and for one start that is only a double check.
3. `gekko.polish` reads off which bounds bind. Newton steps on the leader's own first-order
   conditions then close the gap and supply the multipliers.
4. `horizon` lengthens the path by Newton steps until the cut no longer affects it.
5. `certificate` accepts the path only if those conditions hold in every period, and no coalition
   gains by deviating (`deviations`). The leader keeps the best of the `candidates` that pass.
6. `optimality` asks whether a very different plan is better. `sufficiency` may prove that none is.
   Otherwise each coalition's `control_problem` is tried by `dynamic_programming`, or with many
   states by `pulses`, and the search makes a `restart` from any plan that may lead higher.

Where nobody looks ahead, `myopic` solves one period's game after another instead.
"""
