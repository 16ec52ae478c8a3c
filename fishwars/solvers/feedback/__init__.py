"""Markov perfect (feedback) equilibria, by time iteration.

Each coalition i has a value function, and best replies to the others' rules of the states x:

    V_i(x) = max over u_i of payoff_i(x, u) + rho_i V_i(transition(x, u))

`stage_game` solves the right-hand sides together, at the nodes of a grid. `iteration` fits new
value functions to the result and repeats, which selects the limit of ever longer finite games.
`refinement` does so on finer approximations, and keeps the best `approximation` that passes its
certificate, which includes each coalition's `best_reply`. `equilibrium` widens the window until
play stays inside it. Where time matters, the first periods of the `horizon` have their own rules.
`solve` is the way in.

Under `noise`, `expected_game` takes the stage game's place, the window follows the `reach` of
random play, and `evaluation` gives each player's expected value. `rules` serves simulations.
"""
