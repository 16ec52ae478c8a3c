"""Loops for Numba that serve every model. They are imported only when they must be compiled.

They allocate nothing and raise nothing, so that their machine code runs without Numba.
"""

import numba

# No fast-math: a point gets the same digits alone as in a row of many.
kernel = numba.njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
