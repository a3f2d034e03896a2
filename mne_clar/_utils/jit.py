"""The one way in which kernels are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with numba, caching on disk if any cache folder is writable."""
    # Reassociation lets sums vectorise; NaN and infinity keep their meaning.
    jit = partial(
        numba.njit, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}
    )
    try:
        return jit(cache=True)(function)
    except RuntimeError:
        return jit(cache=False)(function)
