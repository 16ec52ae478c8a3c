"""Solving a game's optimisation problems with GEKKO (Beal, Hill, Martin and Hedengren, 2018).

A path goes through these modules in order:

    problem       poses a nonlinear program, a complementarity problem or a leader's problem
    terms, text   write SymPy's expressions in GEKKO's modelling language
    runner        runs GEKKO's solver on that text, on this machine
    polish        refines the answer by Newton's method until it meets the derived conditions

`concave` stands apart: it maximises a concave function under linear constraints.
"""
