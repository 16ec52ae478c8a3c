"""Feedback equilibria in continuous time, from the Hamilton-Jacobi-Bellman (HJB) equations.

With the time tau to go, each coalition's value function solves

    dV_i/dtau = max over u_i of [payoff_i(x, u) + grad V_i . f(x, u)] - d_i V_i

`instant` solves the right-hand sides together, given the gradients. `scheme` collocates the
equations on spectral `elements`. `marching` lengthens the horizon, to a given length or to its
limit. `refinement` does so on ever finer meshes, and `widening` over a window that no
characteristic enters. `rules` holds the result with its certificate. `flow` follows the rules from
the start, and finds their steady states.
"""
