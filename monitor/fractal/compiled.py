"""How the kernels are compiled.

A kernel allocates nothing and returns no array, so it can do without numba's reference counts, which would
cost more than the arithmetic on a short segment. numba renews its cache only when a kernel's own file
changes: after editing a kernel that another file calls, delete the `__pycache__` folder.
"""

from numba import njit

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

kernel = njit(**_OPTIONS)
# For what runs once a segment, where passing the arrays would cost as much as the work.
inlined_kernel = njit(**_OPTIONS, forceinline=True)
# May fuse products with sums and reorder sums, so that they vectorise. NaN and infinity keep their meaning.
summing_kernel = njit(**_OPTIONS, fastmath={"contract", "reassoc"})
