"""How the kernels are compiled.

A plain kernel allocates nothing and returns no array, so it can do without numba's reference counts, which
would cost more than the arithmetic on a short segment. numba renews its cache only when a kernel's own file
changes: after editing a kernel that another file calls, delete the `__pycache__` folder.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _QuickCache(FunctionCache):
    """numba's own first imports all that compiling needs, SciPy included, which is a third of our start."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # whatever goes wrong, numba's own way is still there
            rtsys.initialize(target_context)
            if (compiled := self._load_overload(sig, target_context)) is not None:
                return compiled
        return super().load_overload(sig, target_context)


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compile_when_called(function: Callable[..., Any]) -> Any:
        made = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        made._cache = _QuickCache(function)
        return made

    return compile_when_called


# May fuse products with sums and reorder sums, so that they vectorise. NaN and infinity keep their meaning.
_ANY_ORDER = {"contract", "reassoc"}

kernel = _compiler(_nrt=False)
# For what runs once a segment, where passing the arrays would cost as much as the work.
inlined_kernel = _compiler(_nrt=False, forceinline=True)
summing_kernel = _compiler(_nrt=False, fastmath=_ANY_ORDER)
allocating_kernel = _compiler()
allocating_summing_kernel = _compiler(fastmath=_ANY_ORDER)
# For functions that only kernels call, and that are cached with them. Entry points take long to compile.
inner_kernel = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")
