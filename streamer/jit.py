"""Typed access to numba's compiler."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums be reordered and vectorised while NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}


def compiled(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk wherever there is a writable place.

    The cache misses changes to callees in other files, so keep a kernel and its callees together.
    """
    return _compile(function, _REORDER)


def compiled_in_order(function: Function) -> Function:
    """Compile as `compiled` does, but keep the arithmetic as written: the same bits on every processor."""
    return _compile(function, False)


def _compile(function: Function, fastmath: set[str] | bool) -> Function:
    # A callee that is not inlined exists in two builds, whose sums differ in the last digit. Which one ran
    # would depend on whether this process had compiled it or found it in the cache.
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "forceinline": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only installation with no home directory
        return cast(Function, numba.njit(**options)(function))
