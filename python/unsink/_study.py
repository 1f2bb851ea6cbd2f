"""Where each method fails in each format, and how wrong a plan is."""

from collections.abc import Iterable
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, Unpack

import numpy as np

from . import _exact, _labels, _native, _problem
from ._exact import Number, Numbers, Table, decimal
from ._problem import Cost, Problem, Scaling
from ._results import Cause, Status
from ._settings import Limits, Settings, split


class _StudyOptions(Scaling, Limits, total=False):
    pass


@dataclass(frozen=True)
class Cell:
    """How one method did in one format at one gamma: a row of the command's cells.csv."""

    method: str
    precision: str
    gamma: Decimal | Fraction
    status: Status
    cause: Cause | None
    iterations: int
    matvecs: int
    seconds: float
    marginal_error: Decimal | None
    plan_error: Decimal | None
    correct_digits: float


@dataclass(frozen=True)
class Threshold:
    """The largest gamma at which a method fails in a format.

    `silent` is true where the method's own residual claimed success. `undecided_gamma` is where a
    limit ended the search early.
    """

    method: str
    precision: str
    predicted_gamma: Decimal | None
    measured_gamma: Decimal | None
    cause: Cause | None
    silent: bool | None
    undecided_gamma: Decimal | None


class SweepResult(list[Cell]):
    """The cells of a sweep, ready for `pandas.DataFrame`. It shows as a map of correct digits."""

    def __init__(self, report: dict[str, Any]) -> None:
        super().__init__(map(_cell, report["records"]))
        self.predictions = [_threshold(found) for found in report["predictions"]]
        self.svg: str = report["svg"]
        self._text: str = report["text"]

    def __repr__(self) -> str:
        return self._text

    def _repr_svg_(self) -> str:
        return self.svg


@dataclass(frozen=True)
class Check:
    """A plan beside the proved optimum. Printed, it also names the worst places."""

    plan_error: Decimal
    marginal_error: Decimal
    correct_digits: float
    account: str

    def __repr__(self) -> str:
        return self.account


def sweep(
    cost: Cost,
    mu: Numbers | None,
    nu: Numbers | None,
    gammas: Number | Iterable[Number],
    methods: str | Iterable[str],
    precisions: str | Iterable[str],
    executor: Executor | None = None,
    *,
    tol: Number | None = None,
    keep_zeros: bool = False,
    **options: Unpack[_StudyOptions],
) -> SweepResult:
    """Score every method in every format at every gamma, against a proved reference.

    Each list may also be the command's text, such as "1e-1:1e-5:9" or "sinkhorn,pdastm+restart".
    An `executor` gets a task for each method at each gamma; it need not be on this machine.
    The other keywords are scale_cost, normalize, match_totals, max_iter, time_limit and threads.
    """
    scaling, limits = split(options, Scaling, Limits)
    plan = _Sweep(
        _problem.state(cost, mu, nu, 1, **scaling),
        (_listed(gammas, "gammas"), _listed(methods, "methods"), _listed(precisions, "precisions")),
        Settings.of(tol=tol, keep_zeros=keep_zeros, **limits),
    )
    whole = plan.native()
    if executor is None:
        return SweepResult(whole.run())
    futures = []
    try:
        for piece in whole.pieces():
            futures.append(executor.submit(partial(_run_piece, plan), piece))
        cells = [cell for future in as_completed(futures) for cell in future.result()]
    finally:
        for future in futures:
            future.cancel()
    return SweepResult(whole.assemble(cells))


@dataclass(frozen=True)
class _Sweep:
    """A sweep in a form that can be pickled."""

    problem: Problem
    lists: tuple[str, str, str]
    settings: Settings

    def native(self) -> _native.Sweep:
        return _native.Sweep(self.problem.native(self.settings.threads), self.lists, self.settings)


def _run_piece(plan: _Sweep, piece: tuple[int, int]) -> list[str]:
    return plan.native().run_piece(piece)


def breakdown(
    cost: Cost,
    mu: Numbers | None,
    nu: Numbers | None,
    precisions: str | Iterable[str],
    methods: str | Iterable[str] = "sinkhorn",
    *,
    predict_only: bool = False,
    tol: Number | None = None,
    keep_zeros: bool = False,
    **options: Unpack[_StudyOptions],
) -> list[Threshold]:
    """Predict, and then measure, the largest gamma at which each method fails in each format.

    The other keywords are those of `sweep`.
    """
    scaling, limits = split(options, Scaling, Limits)
    settings = Settings.of(tol=tol, keep_zeros=keep_zeros, **limits)
    problem = _problem.state(cost, mu, nu, 1, **scaling).native(settings.threads)
    lists = _listed(methods, "methods"), _listed(precisions, "precisions")
    return [_threshold(x) for x in _native.breakdown(problem, lists, bool(predict_only), settings)]


def check(
    cost: Cost,
    mu: Numbers | None,
    nu: Numbers | None,
    gamma: Number,
    plan: Numbers,
    *,
    threads: int | None = None,
    **scaling: Unpack[Scaling],
) -> Check:
    """Say how wrong another program's plan is.

    The other keywords are scale_cost, normalize and match_totals.
    """
    threads = Settings.of(threads=threads).threads
    problem = _problem.state(cost, mu, nu, gamma, **split(scaling, Scaling)[0]).native(threads)
    for axis, labels in enumerate(_problem.axes(cost)):
        plan = _labels.in_order(plan, labels, "plan", axis)
    cells = Table.matrix(_problem.dense(plan), "plan").native()
    plan_error, marginal_error, digits, account = _native.check(problem, cells, threads)
    return Check(Decimal(plan_error), Decimal(marginal_error), digits, account)


def _listed(items: Any, name: str) -> str:
    is_single = isinstance(items, str) or not np.iterable(items)
    return ",".join(_exact.text(item, name) for item in ([items] if is_single else items))


def _cell(record: list[Any]) -> Cell:
    method, precision, gamma, status, cause, iterations, matvecs, seconds, *rest = record
    marginal_error, plan_error, digits = rest
    return Cell(
        method,
        precision,
        _exact.number(gamma),
        status,
        cause or None,
        int(iterations),
        int(matvecs),
        float(seconds),
        decimal(marginal_error or None),
        decimal(plan_error or None),
        float(digits or 0),
    )


def _threshold(found: dict[str, Any]) -> Threshold:
    predicted, measured, undecided = map(decimal, found.pop("gammas"))
    return Threshold(
        **found, predicted_gamma=predicted, measured_gamma=measured, undecided_gamma=undecided
    )
