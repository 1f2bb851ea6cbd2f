"""Transport, balancing and entropy-linear programs."""

import time
from dataclasses import replace
from typing import Any, Unpack

from . import _exact, _labels, _native, _observer, _problem, _results
from ._exact import Number, Numbers, Table
from ._observer import Observer
from ._problem import Cost, Problem, Scaling, Totals
from ._results import Estimate, Solution
from ._settings import Limits, Prove, Settings, Tuning, split


class SolveOptions(Scaling, Limits, Tuning, total=False):
    """The keywords that `solve` and `explain` share."""


class _BalanceOptions(Totals, Limits, total=False):
    pass


def solve(
    cost: Cost,
    mu: Numbers | None,
    nu: Numbers | None,
    gamma: Number,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    *,
    certify: bool = False,
    prove: Prove = "all",
    observer: Observer | None = None,
    **options: Unpack[SolveOptions],
) -> Solution:
    """Minimise <cost, X> + gamma * sum x ln x over X >= 0 with row sums mu and column sums nu.

    `cost` is a matrix, in which inf forbids a cell, or a `Grid` or `Points`. Weights of None are
    uniform. `digits` solves until that many are proved; `certify` proves bounds for any result.
    With `prove="plan"` neither covers the single entries and the potentials. `observer` is
    called with the `Progress` of each iteration, and stops the run by returning True.

    The other keywords are the command's flags: scale_cost, normalize, match_totals; max_iter,
    time_limit, threads; keep_zeros, warm_start, stages, relax, shift, restart, fixed_kernel, l0.
    """
    scaling, limits, tuning = split(options, Scaling, Limits, Tuning)
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, certify=certify, prove=prove, **limits, **tuning)
    return _run(_problem.state(cost, mu, nu, gamma, **scaling), settings, observer)


def balance(
    seed: Numbers,
    mu: Numbers,
    nu: Numbers,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    *,
    prove: Prove = "all",
    **options: Unpack[_BalanceOptions],
) -> Solution:
    """RAS, Furness, IPF: the table with these totals that is nearest to `seed`; zeros stay zero.

    The table is the result's `plan`, and its `objective` is sum x ln(x / seed).
    The other keywords are normalize, match_totals, max_iter, time_limit and threads.
    """
    totals, limits = split(options, Totals, Limits)
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, prove=prove, **limits)
    return _run(_problem.state(seed, mu, nu, 1, is_seed=True, **totals), settings)


def _run(problem: Problem, settings: Settings, observer: Observer | None = None) -> Solution:
    started = time.monotonic()
    try:
        stated = problem.native(settings.threads, settings.time_limit)
    except TimeoutError:
        return _results.solution(_native.unsolved(settings))
    if settings.time_limit is not None:
        left = max(settings.time_limit - (time.monotonic() - started), 0)
        settings = replace(settings, time_limit=left)
    return _results.solution(_native.solve(stated, settings, None, _observer.native(observer)))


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
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    certify: bool = False,
    **limits: Unpack[Limits],
) -> Estimate:
    """Minimise <cost, x> + gamma * sum x ln(x / prior) over x >= 0, where

        a_eq x = b_eq,   a_ub x <= b_ub,   sum x = mass.

    By default the cost is 0 and the prior 1. A mass of "free" or None leaves the sum free.
    The other keywords are max_iter, time_limit and threads.
    """
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, certify=certify, **split(limits, Limits)[0])
    a_eq, b_eq, a_ub, b_ub, prior, cost = _labels.of_program(a_eq, b_eq, a_ub, b_ub, prior, cost)
    blocks = {"equal": _block(a_eq, b_eq, "eq"), "at_most": _block(a_ub, b_ub, "ub")}
    given = {"prior": prior, "cost": cost}
    lists = {name: None if x is None else Table.vector(x, name) for name, x in given.items()}
    sized = [block[0] for block in blocks.values() if block] + [x for x in lists.values() if x]
    if not sized:
        raise ValueError("nothing gives the number of variables; pass a_eq, a_ub, prior or cost")
    total = "free" if mass is None else _exact.text(mass, "mass")
    program = {
        "variables": sized[0].shape[-1],
        "gamma": _exact.text(gamma, "gamma"),
        "mass": None if total == "free" else total,
        **{name: both and (both[0].native(), both[1].native()) for name, both in blocks.items()},
        **{name: table and table.native() for name, table in lists.items()},
    }
    return _results.estimate(_native.elp(program, settings))


def _block(a: Any, b: Any, suffix: str) -> tuple[Table, Table] | None:
    """A matrix and its right-hand sides. One constraint may be a list and a number."""
    a_name, b_name = f"a_{suffix}", f"b_{suffix}"
    if a is None and b is None:
        return None
    if a is None or b is None:
        raise ValueError(f"{a_name} and {b_name} go together; give both")
    a, b = _exact.as_array(_problem.dense(a), a_name), _exact.as_array(b, b_name)
    return (
        Table.matrix(a[None] if a.ndim == 1 else a, a_name),
        Table.vector(b[None] if b.ndim == 0 else b, b_name),
    )
