"""Entropy-linear programs and regressions."""

from typing import Any, Unpack

import numpy as np

from . import _exact, _labels, _native, _problem, _results
from ._exact import Number, Numbers, Table
from ._failure import reported
from ._results import Estimate, Fit
from ._settings import Limits, Prove, Settings, split


class _Options(Limits, total=False):
    restart: bool
    l0: Number | None


def elp(
    a_eq: Numbers | None = None,
    b_eq: Numbers | None = None,
    a_ub: Numbers | None = None,
    b_ub: Numbers | None = None,
    prior: Numbers | None = None,
    cost: Numbers | None = None,
    gamma: Number = 1,
    mass: Number | None = 1,
    *,
    a_near: Numbers | None = None,
    b_near: Numbers | None = None,
    radius: Number | None = None,
    bounds: tuple[Number | Numbers | None, Number | Numbers | None] | None = None,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    certify: bool = False,
    prove: Prove = "all",
    **options: Unpack[_Options],
) -> Estimate:
    """Minimise <cost, x> + gamma * sum x ln(x / prior) over x >= 0, where

        a_eq x = b_eq,   a_ub x <= b_ub,   |a_near x - b_near| <= radius,   sum x = mass.

    By default the cost is 0 and the prior 1. A mass of "free" or None leaves the sum free.
    `bounds` is (low, high) for x, each a number, a list or None. Matrices may be sparse.

    "auto" has converged when each variable is checked to be right to 100 times `tol` of itself,
    or is proved to `digits` digits. With `prove="plan"` the constraints and the gap are enough.
    The other keywords are max_iter, time_limit, threads, restart and l0.
    """
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, certify=certify, prove=prove, **split(options, _Options)[0])
    if (a_near is None) != (radius is None):
        raise ValueError("a_near, b_near and radius go together; give all three")
    pairs = {"eq": (a_eq, b_eq), "ub": (a_ub, b_ub), "near": (a_near, b_near)}
    lower, upper = _ends(bounds)
    given = {"prior": prior, "cost": cost, "lower": lower, "upper": upper}
    pairs, given = _labels.of_program(pairs, given)
    blocks = {suffix: _block(a, b, suffix) for suffix, (a, b) in pairs.items()}
    arrays = {name: _exact.as_array(x, name) for name, x in given.items() if x is not None}
    sizes = [block[0] for block in blocks.values() if block]
    sizes += [x.size for x in arrays.values() if x.ndim]
    if not sizes:
        raise ValueError("nothing gives the number of variables; pass a_eq, a_ub, prior or cost")
    lists = dict.fromkeys(given) | {
        name: Table.vector(x if x.ndim else np.broadcast_to(x, sizes[0]), name).native()
        for name, x in arrays.items()
    }
    total = "free" if mass is None else _exact.text(mass, "mass")
    equal, at_most, near = (block and block[1:] for block in blocks.values())
    program = {
        "variables": sizes[0],
        "gamma": _exact.text(gamma, "gamma"),
        "mass": None if total == "free" else total,
        "equal": equal,
        "at_most": at_most,
        "near": near and (*near, _exact.text(radius, "radius")),
        **lists,
    }
    return reported(_results.estimate(_native.elp(program, settings)), settings)


def regress(
    x: Numbers,
    y: Numbers,
    *,
    l2: Number = 0,
    l1: Number = 0,
    intercept: bool = True,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    **options: Unpack[_Options],
) -> Fit:
    """Minimise |y - x w - w0|^2 / 2 + l1 |w|_1 + l2 |w|^2 / 2, and prove bounds.

    `x` has a row for each observation, and is not standardized. With an `l2` of 0 its columns
    must be independent. The other keywords are those of `elp`.
    """
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, **split(options, _Options)[0])
    response = Table.vector(_labels.list_in_order(y, _labels.axes(x)[0], "y"), "y")
    predictors = Table.columns(_problem.dense(x), "x")
    _labels.refuse_ids(x, predictors, "predictors")
    tables = predictors.native(), response.native()
    penalties = _exact.text(l1, "l1"), _exact.text(l2, "l2")
    found = _native.regress(*tables, penalties, bool(intercept), settings)
    return reported(_results.fit(found), settings)


def _ends(bounds: Any) -> tuple[Any, Any]:
    try:
        low, high = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise ValueError("bounds is (low, high), each a number, a list or None") from None
    return low, high


def _block(a: Any, b: Any, suffix: str) -> tuple[int, _native.Table, _native.Table] | None:
    """A matrix's width, the matrix and its right-hand sides. One row may be a list and a number."""
    a_name, b_name = f"a_{suffix}", f"b_{suffix}"
    if a is None and b is None:
        return None
    if a is None or b is None:
        raise ValueError(f"{a_name} and {b_name} go together; give both")
    b = _exact.as_array(b, b_name)
    if hasattr(a, "tocoo") and a.ndim == 2 and a.nnz:
        *lists, shape = _problem.entries(a, a_name)
        matrix = _native.Table.of_entries([part.native() for part in lists], shape)
    else:
        a = _exact.as_array(_problem.dense(a), a_name)
        matrix = Table.matrix(a[None] if a.ndim == 1 else a, a_name).native()
    return a.shape[-1], matrix, Table.vector(b[None] if b.ndim == 0 else b, b_name).native()
