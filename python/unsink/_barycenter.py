"""The barycenter of several measures."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _labels, _native, _observer, _problem
from ._exact import Number, Numbers, Table, decimal, received
from ._failure import reported
from ._observer import Observer
from ._problem import Cost, Grid, Scaling
from ._results import Interval, _account, _interval, _Run
from ._settings import Limits, Prove, Settings, Tuning, split
from ._stack import _Argument


class _Options(Scaling, Limits, Tuning, total=False):
    pass


@dataclass(frozen=True)
class BarycenterCertificate:
    """Proved bounds. One that was not proved is infinite.

    `weights_error` bounds the l1 error of `weights_decimal`, over their total.
    """

    objective: Interval
    weights_error: Decimal


@dataclass(frozen=True, eq=False)
class Barycenter(_Run):
    """A barycenter. Only the status "converged" vouches for it.

    `weights` has a number for each column of the cost, and is an image if the measures were.
    Like the values, it is None where the run left none.
    """

    objective: Decimal | None
    marginal_error: Decimal | None
    matvecs: int
    certificate: BarycenterCertificate | None
    weights: NDArray[np.float64] | None = field(repr=False)
    _digits: str = field(repr=False)

    @cached_property
    def weights_decimal(self) -> NDArray[np.object_] | None:
        """The weights with every digit, as an array of Decimals."""
        if self.weights is None:
            return None
        return received(self._digits.split()).reshape(self.weights.shape)


def barycenter(
    cost: Cost,
    measures: Numbers | Sequence[Numbers],
    gamma: Number,
    shares: Numbers | None = None,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    *,
    certify: bool = False,
    prove: Prove = "all",
    observer: Observer | None = None,
    **options: Unpack[_Options],
) -> Barycenter:
    """The weights p that minimise the sum of share times `objective` from each measure to p.

    Each of `measures` has a weight for each row of the cost, and p has one for each column. Their
    totals must agree, unless `normalize` or a `Grid` scales each to 1. `shares` are equal if left
    out, with a sum of 1. "auto" has converged when p is proved in l1 to 100 times `tol` of its
    total, or to `digits` digits. "sinkhorn" is iterative Bregman projection, in any `precision`.

    Failure is reported as by `solve`. The other keywords are scale_cost, normalize, max_iter,
    time_limit and threads.
    """
    scaling, limits, tuning = split(options, Scaling, Limits, Tuning)
    if scaling.get("match_totals") is not None:
        raise ValueError("match_totals is for two lists of weights; use normalize=True")
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, certify=certify, prove=prove, **limits, **tuning)
    stack = _Argument.of_weights(measures, "measures", cost, 0)
    if not stack.is_stack:
        raise ValueError("measures must be a list of measures, or have one in each row")
    given = [stack[k] for k in range(len(stack.given))]
    names, points = _labels.axes(measures)
    shares = _labels.list_in_order(shares, None if points is None else names, "shares")
    problem = _problem.state(cost, None, None, gamma, **scaling)
    found = _native.barycenter(
        problem.statement(),
        [table.native() for table in _tables(cost, given)],
        None if shares is None else Table.vector(shares, "shares").native(),
        problem.normalize,
        settings,
        _observer.native(observer),
    )
    are_images = isinstance(cost, Grid) and np.ndim(given[0]) == 2
    shape = _problem.image_shapes(cost)[1] if isinstance(cost, Grid) and are_images else (-1,)
    return reported(_result(found, shape), settings, observer)


def _tables(cost: Any, measures: list[Any]) -> list[Table]:
    """In the order of the cost's labels, or else of the first measure that has any."""
    rows, tables = _problem.axes(cost)[0], []
    for number, measure in enumerate(measures, 1):
        name = f"measure {number}"
        if isinstance(cost, Grid):
            measure = _problem._pixels(measure, _problem.image_shapes(cost)[0], name)
        if (table := _problem._weights(measure, rows, name)) is None:
            raise ValueError(f"{name} is None; give its weights")
        rows = _labels.of_list(measure) if rows is None else rows
        tables.append(table)
    return tables


def _result(found: dict[str, Any], shape: tuple[int, ...]) -> Barycenter:
    objective, marginal_error = map(decimal, found["values"])
    proved, (floats, digits) = found["certificate"], found["weights"] or (None, "")
    return Barycenter(
        **_account(found),
        objective=objective,
        marginal_error=marginal_error,
        matvecs=found["matvecs"],
        certificate=proved and BarycenterCertificate(_interval(proved[0]), Decimal(proved[1])),
        weights=floats and received(floats).reshape(shape),
        _digits=digits,
    )
