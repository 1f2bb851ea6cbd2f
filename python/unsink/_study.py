"""Where each method fails in each format, and how wrong a plan is."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any, Literal, Unpack

from . import _exact, _function, _labels, _native, _problem
from ._exact import Number, Numbers, decimal
from ._function import Function
from ._problem import Cost, Posing, Problem, on_each
from ._results import Cause, Status
from ._settings import Limits, Settings, split, whole_number


class _StudyOptions(Posing, Limits, total=False):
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
    # Pickles from before these fields fall back on the defaults.
    silent: bool = False
    ended: Literal["tolerance", "floor", "limit", "failure"] | None = None
    problem: int = 1
    rounding_error: Decimal | None = None


@dataclass(frozen=True)
class Summary:
    """One method in one format at one gamma, over the problems: a row of summary.csv.

    `failed`, `silent` and `limited` are shares of the problems.
    """

    method: str
    precision: str
    gamma: Decimal | Fraction
    problems: int
    digits_q1: float
    digits_median: float
    digits_q3: float
    matvecs_q1: float
    matvecs_median: float
    matvecs_q3: float
    failed: float
    silent: float
    limited: float
    rounding_digits_q1: float | None
    rounding_digits_median: float | None
    rounding_digits_q3: float | None


@dataclass(frozen=True)
class Threshold:
    """The largest gamma at which a method fails in a format.

    `silent` is true where the method's own residual claimed success. `undecided_gamma` is where a
    limit ended the search early. Both gammas are for `tolerance`. Unless it is `predictable`, there
    is no model for the pair, and so no prediction.
    """

    method: str
    precision: str
    predicted_gamma: Decimal | None
    measured_gamma: Decimal | None
    cause: Cause | None
    silent: bool | None
    undecided_gamma: Decimal | None
    tolerance: Decimal | Fraction | None = None
    predictable: bool = True


class SweepResult(list[Cell]):
    """The cells of a sweep, ready for `pandas.DataFrame`. It shows as a map of correct digits."""

    summary: Sequence[Summary] = ()

    def __init__(self, report: dict[str, Any]) -> None:
        super().__init__(map(_cell, report["records"]))
        self.summary = [_summary(record) for record in report["summaries"]]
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
    cost: Cost | None = None,
    mu: Numbers | None = None,
    nu: Numbers | None = None,
    gammas: Number | Iterable[Number] = (),
    methods: str | Function | Iterable[str | Function] = "sinkhorn",
    precisions: str | Iterable[str] = "f16,f32,f64",
    executor: Executor | None = None,
    *,
    problems: Iterable[tuple[Cost, Numbers | None, Numbers | None]] | None = None,
    iterations: int | None = None,
    tol: Number | None = None,
    keep_zeros: bool = False,
    **options: Unpack[_StudyOptions],
) -> SweepResult:
    """Score every method in every format at every gamma, against a proved reference.

    Each list may also be the command's text, such as "1e-1:1e-5:9" or "sinkhorn,pdastm+restart".
    A method may be a function `mine(cost, mu, nu, gamma)` that returns a plan. It gets arrays of
    the format's dtype, without empty rows and columns unless `keep_zeros`.

    `problems` are (cost, mu, nu) triples, in place of the one. With `iterations` each run takes
    exactly that many, and its `rounding_error` is measured.

    An `executor` gets a task for each method at each gamma; it need not be on this machine.
    The other keywords are rho, reference, scale_cost, normalize, match_totals, max_iter,
    time_limit and threads.
    """
    posing, limits = split(options, Posing, Limits)
    if (cost is None) == (problems is None) or cost is None and not (mu is None and nu is None):
        raise ValueError("give either cost, mu and nu, or problems")
    if iterations is not None and limits.get("max_iter") is not None:
        raise ValueError("iterations and max_iter each set the length of a run; give one")
    listed: list[Any] = (
        list(methods)
        if isinstance(methods, Iterable) and not isinstance(methods, str)
        else [methods]
    )
    names = _exact.listed([method for method in listed if not callable(method)], "methods")
    formats = _exact.listed(precisions, "precisions")
    functions = _function.named(filter(callable, listed), map(str.strip, names.split(",")))
    for precision in filter(str.strip, formats.split(",")) if functions else ():
        _function.dtype_of(precision)
    triples = [(cost, mu, nu)] if problems is None else list(problems)
    plan = _Sweep(
        on_each(triples, lambda triple: _problem.state(*_triple(triple), 1, **posing)),
        (_exact.listed(gammas, "gammas"), names, formats),
        functions,
        None if iterations is None else whole_number(iterations, "iterations", 1, 10**19),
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

    problems: list[Problem]
    lists: tuple[str, str, str]
    functions: list[tuple[str, Function]]
    iterations: int | None
    settings: Settings

    def native(self) -> _native.Sweep:
        return _native.Sweep(
            on_each(self.problems, lambda problem: problem.native(self.settings.threads)),
            self.lists,
            [(name, partial(_function.call, name, own)) for name, own in self.functions],
            self.iterations,
            self.settings,
        )


def _triple(problem: Any) -> tuple[Any, Any, Any]:
    match problem:
        case (cost, mu, nu):
            return cost, mu, nu
    raise ValueError("each of problems must be a triple, (cost, mu, nu)")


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
    posing, limits = split(options, Posing, Limits)
    settings = Settings.of(tol=tol, keep_zeros=keep_zeros, **limits)
    problem = _problem.state(cost, mu, nu, 1, **posing).native(settings.threads)
    lists = _exact.listed(methods, "methods"), _exact.listed(precisions, "precisions")
    return [_threshold(x) for x in _native.breakdown(problem, lists, bool(predict_only), settings)]


def check(
    cost: Cost,
    mu: Numbers | None,
    nu: Numbers | None,
    gamma: Number,
    plan: Numbers,
    *,
    threads: int | None = None,
    **posing: Unpack[Posing],
) -> Check:
    """Say how wrong another program's plan is. One with NaN in it has no correct digits.

    The other keywords are rho, reference, scale_cost, normalize and match_totals.
    """
    threads = Settings.of(threads=threads).threads
    problem = _problem.state(cost, mu, nu, gamma, **split(posing, Posing)[0]).native(threads)
    for axis, labels in enumerate(_problem.axes(cost)):
        plan = _labels.in_order(plan, labels, "plan", axis)
    cells = _function.plan_table(plan, "plan").native()
    plan_error, marginal_error, digits, account = _native.check(problem, cells, threads)
    return Check(Decimal(plan_error), Decimal(marginal_error), digits, account)


def _cell(record: list[Any]) -> Cell:
    method, precision, gamma, status, cause, iterations, matvecs, seconds, *rest = record
    marginal_error, plan_error, digits, silent, ended, problem, rounding_error = rest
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
        silent == "true",
        ended,
        int(problem),
        decimal(rounding_error or None),
    )


def _summary(record: list[str]) -> Summary:
    method, precision, gamma, problems, *rest = record
    figures: list[Any] = [float(figure) if figure else None for figure in rest]
    return Summary(method, precision, _exact.number(gamma), int(problems), *figures)


def _threshold(found: dict[str, Any]) -> Threshold:
    predicted, measured, undecided = map(decimal, found.pop("gammas"))
    found["tolerance"] = _exact.number(found["tolerance"])
    return Threshold(
        **found, predicted_gamma=predicted, measured_gamma=measured, undecided_gamma=undecided
    )
