"""Transport, whole or partial, and the divergence."""

import time
from dataclasses import replace
from typing import Any, Unpack

from . import _exact, _native, _observer, _problem, _results
from ._exact import Number, Numbers
from ._failure import reported
from ._floats import in_default_floats
from ._observer import Observer
from ._problem import Cost, Grid, Points, Posing, Problem, Scaling
from ._results import Divergence, Solution
from ._settings import Limits, Prove, Settings, Tuning, split


class SolveOptions(Posing, Limits, Tuning, total=False):
    """The keywords that `solve` shares with `solve_many`, `divergence` and `explain`."""


class _PartialOptions(Scaling, Limits, total=False):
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
    start: Solution | tuple[Numbers, Numbers] | None = None,
    observer: Observer | None = None,
    **options: Unpack[SolveOptions],
) -> Solution:
    """Minimise <cost, X> + gamma * sum x ln x over X >= 0 with row sums mu and column sums nu.

    `cost` is a matrix, in which inf forbids a cell, or a `Grid` or `Points`. Weights of None are
    uniform. "auto" has converged when its certificate proves the result to 100 times `tol`, or to
    `digits` digits. With `prove="plan"` that leaves out the single entries and the potentials,
    which is quicker. `certify` proves bounds for a named method's result. `observer` is
    called with the `Progress` of each iteration, and stops the run by returning True.

    If "auto" fails, it raises `NotConverged`; under a limit or an observer of yours, it warns.

    A gamma of 0 gives the limit: the least cost, and the plan of greatest entropy that has it.
    `rho`, a number or a pair, is the price of missing the weights, and `reference` the plan from
    which entropy is then measured. `start` is an earlier result, or a guess at the potentials.

    The other keywords are the command's flags: scale_cost, normalize, match_totals; max_iter,
    time_limit, threads; keep_zeros, warm_start, stages, relax, shift, restart, fixed_kernel, l0.
    """
    posing, limits, tuning = split(options, Posing, Limits, Tuning)
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, certify=certify, prove=prove, **limits, **tuning)
    problem, guess = _problem.state(cost, mu, nu, gamma, **posing), _guess(start)
    found = run(problem, settings, _problem.labels(cost, mu, nu), guess, observer)
    return reported(found, settings, observer)


def partial(
    cost: Cost,
    mu: Numbers | None,
    nu: Numbers | None,
    gamma: Number,
    mass: Number,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    *,
    certify: bool = False,
    prove: Prove = "all",
    start: Solution | tuple[Numbers, Numbers] | None = None,
    observer: Observer | None = None,
    **options: Unpack[_PartialOptions],
) -> Solution:
    """Minimise <cost, X> + gamma * sum x ln x over X >= 0 with a total of `mass`,
    row sums of at most mu and column sums of at most nu.

    The totals of mu and nu may differ. `mass` is in their unit once they are scaled, so with a
    `Grid`, `normalize` or weights of None it is at most 1. Only "auto" solves it, and it proves
    every entry under either `prove`. The result has no `objective_kl`, gradient or witness.
    The keywords are those of `solve`, but for `rho` and those of the named methods.
    """
    scaling, limits = split(options, Scaling, Limits)
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, certify=certify, prove=prove, **limits)
    problem = _problem.state(cost, mu, nu, gamma, mass=_exact.text(mass, "mass"), **scaling)
    found = run(problem, settings, _problem.labels(cost, mu, nu), _guess(start), observer)
    return reported(found, settings, observer)


@in_default_floats
def _guess(start: Any) -> Any:
    if isinstance(start, Solution):
        # A pickle from before plans were stored has only its potentials.
        return start._plan or _guess(start.potentials)
    if start is None:
        return None
    try:
        f, g = ([float(x) for x in side] for side in start)
    except (TypeError, ValueError):
        raise ValueError("start must be a Solution, or two lists of potentials") from None
    return f, g


def divergence(
    cost: Grid | Points,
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
) -> Divergence:
    """`objective_kl` of (mu, nu), less the mean of `objective_kl` of (mu, mu) and of (nu, nu).

    `tol` and `digits` are relative to the divergence itself, however close the measures are.
    The keywords are those of `solve`, and the limits cover all three solves.
    """
    posing, limits, tuning = split(options, Posing, Limits, Tuning)
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, certify=certify, prove=prove, **limits, **tuning)
    stated, left = _stated(_problem.state(cost, mu, nu, gamma, **posing), settings)
    found = _native.divergence(stated, left, _observer.native(observer))
    return reported(_results.divergence(found, left), settings, observer)


def run(
    problem: Problem,
    settings: Settings,
    labels: tuple[Any, Any] | None,
    start: Any = None,
    observer: Observer | None = None,
) -> Solution:
    stated, left = _stated(problem, settings)
    if stated is None:
        return _results.solution(_native.unsolved(settings), settings, labels)
    found = _native.solve(stated, left, start, _observer.native(observer))
    return _results.solution(found, left, labels)


def _stated(problem: Problem, settings: Settings) -> tuple[_native.Transport | None, Settings]:
    """The problem, unless the time ran out in stating it; and the settings with the time left."""
    started = time.monotonic()
    try:
        stated = problem.native(settings.threads, settings.time_limit)
    except TimeoutError:
        return None, settings
    if settings.time_limit is not None:
        left = max(settings.time_limit - (time.monotonic() - started), 0)
        settings = replace(settings, time_limit=left)
    return stated, settings
