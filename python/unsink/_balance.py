"""Fitting a table to its totals."""

import operator
from collections.abc import Mapping
from typing import Any, Unpack

from . import _exact, _labels, _native, _problem, _results, _solve
from ._exact import Number, Numbers, Table
from ._failure import reported
from ._problem import Totals
from ._results import Balanced, Solution
from ._settings import Limits, Prove, Settings, split


class _Options(Totals, Limits, total=False):
    pass


def balance(
    seed: Numbers,
    mu: Numbers | None = None,
    nu: Numbers | None = None,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    *,
    margins: Mapping[int | tuple[int, ...], Numbers] | None = None,
    prove: Prove = "all",
    **options: Unpack[_Options],
) -> Solution | Balanced:
    """RAS, Furness, IPF: the table with these totals that is nearest to `seed`; zeros stay zero.

    The table is the result's `plan`, and its `objective` is sum x ln(x / seed). Totals of None are
    equal among the lines that are not empty; if both are None, each such row sums to 1.

    A seed of any dimensions takes `margins` instead: `{(0, 2): totals}` fixes the sums over all
    axes but 0 and 2. Negative cells keep their signs and are divided by their factors (GRAS); the
    objective is then sum |x| (ln(x / seed) - 1). Either way the result is a `Balanced`.

    The other keywords are normalize, match_totals, max_iter, time_limit and threads.
    """
    totals, limits = split(options, Totals, Limits)
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, prove=prove, **limits)
    if margins is not None:
        if mu is not None or nu is not None or any(totals.values()):
            raise ValueError("margins takes the place of mu, nu, normalize and match_totals")
        return reported(_fit(seed, margins, settings), settings)
    problem = _problem.state(seed, mu, nu, 1, is_seed=True, **totals)
    if not any(isinstance(part, Table) and part.has_negative() for part in problem.source):
        return reported(_solve.run(problem, settings, _problem.labels(seed, mu, nu)), settings)
    if mu is None or nu is None:
        raise ValueError("a seed with negative cells needs both mu and nu")
    seed, scaling = _labels.without_weights(seed, mu, nu), (problem.normalize, problem.match_totals)
    return reported(_fit(seed, {0: mu, 1: nu}, settings, scaling), settings)


def _fit(
    seed: Any, margins: Any, settings: Settings, scaling: tuple[bool, str | None] = (False, None)
) -> Balanced:
    if not isinstance(margins, Mapping):
        raise ValueError("margins maps axes to totals, as in {0: rows, (1, 2): table}")
    _labels.refuse_totals(seed, "seed")
    cells = _exact.as_array(_problem.dense(seed), "seed")
    labels = dict(enumerate(_labels.axes(seed)))
    listed = [_margin(axes, totals, cells.shape, labels) for axes, totals in margins.items()]
    table = Table.vector(cells.ravel(), "seed").native()
    found = _native.balance(cells.shape, table, listed, scaling, settings)
    return _results.balanced(found, cells.shape, (labels[0], labels[1]))


def _margin(
    key: Any, totals: Any, shape: tuple[int, ...], labels: dict[int, Any]
) -> tuple[tuple[int, ...], _native.Table]:
    """Its axes and its totals. These follow the `labels` of an axis, or else give it theirs."""
    try:
        given = [operator.index(axis) for axis in (key if isinstance(key, tuple) else (key,))]
        axes = tuple(range(len(shape))[axis] for axis in given)
    except (TypeError, IndexError):
        raise ValueError(f"the margin {key!r} must name axes of a seed of {shape}") from None
    name = f"margin {key!r}"
    _labels.refuse_totals(totals, name)
    if len(axes) == 1 and _labels.axes(totals)[1] is not None:
        totals = totals.squeeze(axis=int(totals.shape[1] == 1))
    for place, (axis, own) in enumerate(zip(axes, _labels.axes(totals), strict=False)):
        totals = _labels.in_order(totals, labels.get(axis), name, place)
        labels[axis] = own if labels.get(axis) is None else labels[axis]
    array, wanted = _exact.as_array(_problem.dense(totals), name), [shape[axis] for axis in axes]
    # A sum that kept its dimensions has axes of length 1 between these.
    if [n for n in array.shape if n != 1] != [n for n in wanted if n != 1]:
        raise ValueError(f"{name} has the shape {array.shape}, but needs {tuple(wanted)}")
    return axes, Table.vector(array.ravel(), name).native()
