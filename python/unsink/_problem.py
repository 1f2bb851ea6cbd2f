"""The statement of a transport problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np

from . import _exact, _labels, _native
from ._exact import Number, Numbers, Table

Metric: TypeAlias = Literal["euclidean", "sqeuclidean", "manhattan", "exp-euclidean"]


@dataclass(frozen=True)
class Grid:
    """The costs between the pixels of two images, one unit apart, without a matrix.

    `shape` is (height, width), and `to` is the second image's if that differs. The weights may be
    the images themselves, and are each scaled to a total of 1.
    """

    shape: tuple[int, int]
    metric: Metric = "euclidean"
    to: tuple[int, int] | None = None


@dataclass(frozen=True)
class Points:
    """The costs between two sets of points, a point in each row, without a matrix.

    If both are DataFrames, their columns are matched by name.
    """

    x: Numbers
    y: Numbers
    metric: Metric = "euclidean"


Cost: TypeAlias = Numbers | Grid | Points


class Totals(TypedDict, total=False):
    """Scale both weights to a total of 1, or the others to the total of those named."""

    normalize: bool
    match_totals: Literal["mu", "nu"] | None


class Scaling(Totals, total=False):
    """`scale_cost` divides the costs by the mean or the maximum of the finite ones."""

    scale_cost: Literal["none", "mean", "max"]


class Posing(Scaling, total=False):
    """`rho` makes a problem unbalanced: one price for missing the weights, or one for each side."""

    rho: Number | Sequence[Number] | None
    reference: Literal["product", "uniform"] | None


@dataclass(frozen=True)
class Problem:
    """A transport problem in a form that can be pickled."""

    source: tuple[Any, ...]
    weights: tuple[Table | None, Table | None]
    gamma: str
    labels: tuple[list[str] | None, list[str] | None]
    scale_cost: str
    normalize: bool
    match_totals: str | None
    penalty: tuple[str, str] | None
    has_totals_of_seed: bool = False
    mass: str | None = None

    def statement(self, cost: Any = None) -> dict[str, Any]:
        """As the engine takes it. `cost` is that of another statement, to share."""
        source = (part.native() if isinstance(part, Table) else part for part in self.source)
        mu, nu = (weights.native() if weights else None for weights in self.weights)
        return vars(self) | {"cost": cost or tuple(source), "mu": mu, "nu": nu}

    def native(self, threads: int | None, time_limit: float | None = None) -> _native.Transport:
        return _native.Transport(self.statement(), threads, time_limit)


def state(
    cost: Any,
    mu: Any,
    nu: Any,
    gamma: Number,
    *,
    is_seed: bool = False,
    scale_cost: str = "none",
    normalize: bool = False,
    match_totals: str | None = None,
    rho: Any = None,
    reference: str | None = None,
    mass: str | None = None,
) -> Problem:
    source: tuple[Any, ...]
    cost = _labels.without_weights(cost, mu, nu)
    rows, columns = axes(cost)
    if not isinstance(cost, Points) and columns is not None:
        rows = _row_labels(rows, columns, mu)
    if isinstance(cost, Grid):
        shapes = image_shapes(cost)
        source, normalize = (*shapes, str(cost.metric)), True
        mu, nu = _pixels(mu, shapes[0], "mu"), _pixels(nu, shapes[1], "nu")
    elif isinstance(cost, Points):
        x, y = (_labels.without_weights(points, mu, nu) for points in (cost.x, cost.y))
        y = _labels.coordinates_in_order(y, x)
        source = (Table.columns(x, "x"), Table.columns(y, "y"), str(cost.metric))
        _labels.refuse_ids(x, source[0], "points")
        _labels.refuse_ids(y, source[1], "points")
    elif hasattr(cost, "tocoo"):
        source = (*entries(cost, "seed" if is_seed else "cost"), is_seed)
    else:
        _labels.refuse_totals(cost, "seed" if is_seed else "cost")
        source = Table.matrix(dense(cost), "seed" if is_seed else "cost"), is_seed
        _labels.refuse_ids(cost, source[0], "costs")
    if normalize and match_totals is not None:
        raise ValueError("normalize, which a Grid implies, and match_totals each set the totals")
    is_hidden = _exact.hides_its_type(mu) or _exact.hides_its_type(nu)
    if is_hidden and rho is None and mass is None and not normalize and match_totals is None:
        sides = (None if side is None else np.asarray(side) for side in (mu, nu))
        match_totals = "mu" if _exact.differ_by_roundoff(next(sides), next(sides)) else None
    return Problem(
        source,
        (_weights(mu, rows, "mu"), _weights(nu, columns, "nu")),
        _exact.text(gamma, "gamma"),
        (_labels.names(rows), _labels.names(columns)),
        str(scale_cost),
        bool(normalize),
        None if match_totals is None else str(match_totals),
        _penalty(rho, reference),
        is_seed,
        mass,
    )


def entries(matrix: Any, name: str) -> tuple[Table, Table, Table, tuple[int, ...]]:
    """The rows, columns and numbers that a SciPy matrix stores, and its shape."""
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has the shape {matrix.shape}")
    by_rows = matrix.tocsr()
    if not by_rows.has_canonical_format:
        # Summing works in place, and the matrix may be the user's.
        by_rows = by_rows.copy()
        by_rows.sum_duplicates()
    listed = by_rows.tocoo(copy=False)
    cells = Table.vector(listed.data, name)
    return Table.vector(listed.row, name), Table.vector(listed.col, name), cells, listed.shape


def _penalty(rho: Any, reference: str | None) -> tuple[str, str] | None:
    if rho is None:
        if reference is not None:
            raise ValueError("reference is for unbalanced problems; give rho too")
        return None
    return _exact.listed(rho, "rho"), "product" if reference is None else str(reference)


def on_each(problems: Sequence[Any], work: Callable[[Any], Any], name: str = "") -> list[Any]:
    """An error says which it is in: always if they have a `name`, and else if there are several."""
    done = []
    for number, problem in enumerate(problems, 1):
        try:
            done.append(work(problem))
        except ValueError as error:
            if len(problems) == 1 and not name:
                raise
            raise ValueError(f"{name or 'problem'} {number}: {error}") from None
    return done


def dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def axes(cost: Any) -> tuple[Any, Any]:
    """The labels of the rows and the columns, where pandas gives them."""
    if isinstance(cost, Points):
        return _labels.axes(cost.x)[0], _labels.axes(cost.y)[0]
    return _labels.axes(cost)


def labels(cost: Any, mu: Any, nu: Any) -> tuple[Any, Any] | None:
    """Those of the plan: the cost's, or else the weights'."""
    if isinstance(cost, Grid):
        return None
    sides = zip(axes(_labels.without_weights(cost, mu, nu)), (mu, nu), strict=True)
    rows, columns = (_labels.of_list(weights) if own is None else own for own, weights in sides)
    return None if rows is None and columns is None else (rows, columns)


def _row_labels(rows: Any, columns: Any, mu: Any) -> Any:
    """A square table that names only its columns lists its rows in the same order."""
    if rows is None or not _labels.counts(rows) or len(rows) != len(columns):
        return rows
    own = _labels.of_list(mu)
    return columns if _labels.same_set(columns, own) and not _labels.same_set(rows, own) else rows


def _weights(weights: Any, labels: Any, name: str) -> Table | None:
    if weights is None:
        return None
    _labels.refuse_totals(weights, name)
    return Table.vector(_labels.list_in_order(weights, labels, name), name)


def image_shapes(grid: Grid) -> tuple[tuple[int, int], tuple[int, int]]:
    return _shape(grid.shape), _shape(grid.shape if grid.to is None else grid.to)


def _shape(shape: Any) -> tuple[int, int]:
    match np.atleast_1d(shape).tolist():
        case [int(height), int(width)] if 0 < height < 2**32 and 0 < width < 2**32:
            return height, width
    raise ValueError(f"a grid's shape is (height, width), both above 0, not {shape!r}")


def _pixels(image: Any, shape: tuple[int, int], name: str) -> Any:
    if image is None:
        return None
    pixels = _exact.as_array(image, name)
    if pixels.ndim != 1 and pixels.shape != shape:
        raise ValueError(f"{name} has the shape {pixels.shape}, but its grid {shape}")
    return pixels.ravel()
