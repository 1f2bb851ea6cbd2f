"""A Python function as a method in a sweep."""

import importlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from . import _exact, _native, _problem
from ._exact import Numbers, Table
from ._floats import in_default_floats, rounded

Function: TypeAlias = Callable[[Any, Any, Any, Any], Numbers]
"""Takes the costs, mu, nu and gamma in one dtype, and returns a plan."""

_NUMPY = {"f16": np.float16, "f32": np.float32, "f64": np.float64}
_ML_DTYPES = {
    "bf16": "bfloat16",
    "e5m2": "float8_e5m2",
    "e4m3": "float8_e4m3",
    "e4m3fn": "float8_e4m3fn",
}
# The fraction bits of x87's extended format, which is NumPy's long double only on some machines.
_F80_FRACTION = 63


def dtype_of(precision: str) -> np.dtype[Any]:
    name = precision.strip().lower()
    if name in _NUMPY:
        return np.dtype(_NUMPY[name])
    if name == "f80" and np.finfo(np.longdouble).nmant == _F80_FRACTION:
        return np.dtype(np.longdouble)
    if name not in _ML_DTYPES:
        raise ValueError(
            f"a function cannot run in {precision}, which has no dtype here; it can in "
            f"{', '.join([*_NUMPY, *_ML_DTYPES])}, and in f80 where that is the long double"
        )
    try:
        kind: type[np.generic] = getattr(importlib.import_module("ml_dtypes"), _ML_DTYPES[name])
    except ImportError:
        raise ValueError(f"a function needs the package ml_dtypes to run in {precision}") from None
    return np.dtype(kind)


def named(functions: Iterable[Function], taken: Iterable[str]) -> list[tuple[str, Function]]:
    """Each under its own name, with a number after it if another method has that name."""
    names, found = set(taken), []
    for function in functions:
        inner: Any = function.func if isinstance(function, partial) else function
        name = own = getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__))
        count = 1
        while name in names:
            count += 1
            name = f"{own} ({count})"
        names.add(name)
        found.append((name, function))
    return found


def call(name: str, function: Function, precision: str, numbers: list[Any]) -> _native.Table:
    """Runs a function on the numbers that the engine rounded, and hands its plan back."""
    cost, mu, nu, (gamma,) = (rounded(x, dtype_of(precision)).ravel() for x in numbers)
    # Leaving the format's range is what a sweep is for, and is reported in its cells.
    with np.errstate(all="ignore"):
        plan = function(cost.reshape(len(mu), len(nu)), mu, nu, gamma)
    return plan_table(plan, f"the plan of {name}").native()


@in_default_floats
def plan_table(plan: Any, name: str) -> Table:
    """A plan to be scored, with infinity for NaN, which no exact table holds."""
    array = _exact.as_array(_problem.dense(plan), name)
    is_nan = np.asarray(array != array)
    if is_nan.any():
        array = array.astype(np.float64 if np.can_cast(array.dtype, np.float64) else array.dtype)
        array[is_nan] = np.inf
    return Table.matrix(array, name)
