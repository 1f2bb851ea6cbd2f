"""The statement of a transport problem."""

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

    If both are DataFrames with the same columns, those are matched by name.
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


@dataclass(frozen=True)
class Problem:
    """A transport problem in a form that can be pickled."""

    kind: Literal["Cells", "Seed", "Grids", "Points"]
    source: tuple[Any, ...]
    weights: tuple[Table | None, Table | None]
    gamma: str
    labels: tuple[list[str] | None, list[str] | None]
    scale_cost: str
    normalize: bool
    match_totals: str | None

    def native(self, threads: int | None, time_limit: float | None = None) -> _native.Transport:
        source = (part.native() if isinstance(part, Table) else part for part in self.source)
        mu, nu = (weights.native() if weights else None for weights in self.weights)
        cost = getattr(_native.Cost, self.kind)(*source)
        return _native.Transport(cost, mu, nu, self, threads, time_limit)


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
) -> Problem:
    kind: Any
    source: tuple[Any, ...]
    rows, columns = axes(cost)
    if not isinstance(cost, Points) and columns is not None:
        rows = _row_labels(rows, columns, mu)
    if isinstance(cost, Grid):
        shapes = _shape(cost.shape), _shape(cost.shape if cost.to is None else cost.to)
        kind, source, normalize = "Grids", (*shapes, str(cost.metric)), True
        mu, nu = _pixels(mu, shapes[0], "mu"), _pixels(nu, shapes[1], "nu")
    elif isinstance(cost, Points):
        y, coordinates = cost.y, _labels.axes(cost.x)[1]
        if _labels.same_set(coordinates, _labels.axes(y)[1]):
            y = _labels.in_order(y, coordinates, "y", axis=1)
        kind, source = "Points", (_points(cost.x, "x"), _points(y, "y"), str(cost.metric))
    elif is_seed:
        kind, source = "Seed", (Table.matrix(dense(cost), "seed"),)
    elif hasattr(cost, "toarray"):
        raise ValueError("cost is sparse; make it dense, with 0 or inf in the cells it leaves out")
    else:
        kind, source = "Cells", (Table.matrix(cost, "cost"),)
    if normalize and match_totals is not None:
        raise ValueError("normalize, which a Grid implies, and match_totals each set the totals")
    return Problem(
        kind,
        source,
        (_weights(mu, rows, "mu"), _weights(nu, columns, "nu")),
        _exact.text(gamma, "gamma"),
        (_labels.names(rows), _labels.names(columns)),
        str(scale_cost),
        bool(normalize),
        None if match_totals is None else str(match_totals),
    )


def dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def axes(cost: Any) -> tuple[Any, Any]:
    """The labels of the rows and the columns, where pandas gives them."""
    if isinstance(cost, Points):
        return _labels.axes(cost.x)[0], _labels.axes(cost.y)[0]
    return _labels.axes(cost)


def _row_labels(rows: Any, columns: Any, mu: Any) -> Any:
    """A square table that names only its columns lists its rows in the same order."""
    if rows is None or not _labels.counts(rows) or len(rows) != len(columns):
        return rows
    own = _labels.of_list(mu)
    return columns if _labels.same_set(columns, own) and not _labels.same_set(rows, own) else rows


def _weights(weights: Any, labels: Any, name: str) -> Table | None:
    if weights is None:
        return None
    return Table.vector(_labels.list_in_order(weights, labels, name), name)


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


def _points(points: Any, name: str) -> Table:
    array = _exact.as_array(points, name)
    return Table.matrix(array[:, None] if array.ndim == 1 else array, name)
