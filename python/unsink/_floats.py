"""Conversions that do not hang on the caller's floating-point environment.

XLA flushes subnormals inside its callbacks, and PyTorch does on request. NumPy's casts and Python's
own floats then lose them. The engine's threads see to themselves.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._native import DefaultFloats

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def in_default_floats(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """For a function that converts or computes, and calls none of the user's own functions."""

    @wraps(function)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        with DefaultFloats():
            return function(*arguments, **keywords)

    return call


@in_default_floats
def rounded(values: Any, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A new array of the nearest numbers of this type."""
    return np.asarray(values).astype(dtype)
