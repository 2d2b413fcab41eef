"""Numba's options, in one place."""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def kernel(function: Callable[..., Any], signature: Any = None) -> Any:
    """Compile on first use. Kernels are serial and release the GIL: the threads are dask's."""
    compile_with = functools.partial(numba.njit, signature, nogil=True, error_model="numpy")
    try:
        return compile_with(cache=True)(function)
    except RuntimeError:  # there is nowhere to write the cache
        return compile_with()(function)


def data_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose first argument is the user's 2-D data.

    It is typed as read-only and strided whatever it is, so that it cannot be written to and each dtype
    is compiled once, not once for each layout.
    """
    compiled: dict[np.dtype, Any] = {}

    @functools.wraps(function)
    def call(data: np.ndarray, *arrays: np.ndarray) -> Any:
        if data.dtype not in compiled:
            data_type = numba.types.Array(numba.from_dtype(data.dtype), 2, "A", readonly=True)
            compiled[data.dtype] = kernel(function, (data_type, *map(numba.typeof, arrays)))
        return compiled[data.dtype](data, *arrays)

    return call
