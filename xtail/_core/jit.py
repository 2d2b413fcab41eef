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
    for_types = functools.cache(lambda *types: kernel(function, types))

    @functools.wraps(function)
    def call(data: np.ndarray, *arrays: np.ndarray) -> Any:
        data_type = _array_type(data.dtype, 2, "A", readonly=True)
        return for_types(data_type, *(_array_type(a.dtype, a.ndim, "C") for a in arrays))(data, *arrays)

    return call


@functools.cache
def _array_type(dtype: np.dtype, ndim: int, layout: str, readonly: bool = False) -> Any:
    return numba.types.Array(numba.from_dtype(dtype), ndim, layout, readonly=readonly)
