"""Many problems in one call."""

from collections.abc import Iterator, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _exact, _failure, _native, _problem, _results
from ._exact import Number, Numbers
from ._floats import rounded
from ._problem import Cost, Grid, Points, Posing, Scaling, on_each
from ._results import Solution
from ._settings import Limits, Prove, Settings, Tuning, split
from ._solve import SolveOptions


class _PairwiseOptions(Scaling, Limits, Tuning, total=False):
    pass


class _Argument:
    """One item with so many dimensions, or a stack of them."""

    def __init__(self, given: Any, name: str, dimensions: int) -> None:
        given = list(given) if isinstance(given, Iterator) else given
        self.name, self.is_stack = name, _depth(given, dimensions) > dimensions
        if self.is_stack and hasattr(given, "iloc"):
            given = [given.iloc[k] for k in range(len(given))]
        self.given = given

    @classmethod
    def of_weights(cls, given: Any, name: str, cost: Any, side: int) -> "_Argument":
        """On a grid, an item may be an image."""
        given = list(given) if isinstance(given, Iterator) else given
        is_image = (
            isinstance(cost, Grid)
            and _depth(given, 1) == 2
            and (len(given), np.size(given[0] if isinstance(given, Sequence) else given[:1]))
            == _problem.image_shapes(cost)[side]
        )
        return cls(given, name, 2 if is_image else 1)

    def __getitem__(self, k: int) -> Any:
        return self.given[k] if self.is_stack else self.given

    def floats(self) -> NDArray[np.float64] | None:
        """The stack as one array, if its items are floats of one shape without labels."""
        is_list = isinstance(self.given, Sequence)
        if is_list and not {type(item) for item in self.given} <= {np.ndarray, list, tuple}:
            return None
        try:
            array = _exact.as_array(self.given, self.name)
        except ValueError:
            return None
        # Such weights may each need their totals matched.
        return (
            None if self.name != "cost" and _exact.hides_its_type(array) else _exact.floats(array)
        )


def _depth(given: Any, of_item: int) -> int:
    """The dimensions, by the first entries. An empty list is a stack."""
    if given is None or isinstance(given, Grid | Points):
        return of_item
    if isinstance(given, Sequence) and not isinstance(given, str):
        return 1 + _depth(given[0], of_item) if given else 1 + of_item
    if getattr(given, "dtype", None) == np.dtype(object) and np.size(given):
        return int(given.ndim) + _depth(np.asarray(given).flat[0], of_item)
    return int(np.ndim(given))


def solve_many(
    costs: Cost | Sequence[Cost],
    mus: Numbers | Sequence[Numbers | None] | None,
    nus: Numbers | Sequence[Numbers | None] | None,
    gamma: Number | Numbers,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    *,
    certify: bool = False,
    prove: Prove = "all",
    **options: Unpack[SolveOptions],
) -> list[Solution]:
    """What `solve` gives for each problem, in parallel.

    Each of the first four arguments is one item for all the problems, or a stack with one for each:
    a list, or an array with one more dimension in front. `time_limit` covers the whole call.
    """
    posing, limits, tuning = split(options, Posing, Limits, Tuning)
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, certify=certify, prove=prove, **limits, **tuning)
    cost, gammas = _Argument(costs, "cost", 2), _Argument(gamma, "gamma", 0)
    first = cost[0] if not cost.is_stack or len(cost.given) else None
    mu, nu = _Argument.of_weights(mus, "mu", first, 0), _Argument.of_weights(nus, "nu", first, 1)
    count = _count([cost, mu, nu, gammas])
    if count == 0:
        return []

    # Stating a small problem in Python takes longer than solving it, so arrays go over whole.
    arrays = {part: part.floats() for part in (cost, mu, nu) if part.is_stack}
    is_alike = all(array is not None for array in arrays.values())
    stated = range(1 if is_alike else count)
    statements = _statements([(cost[k], mu[k], nu[k], gammas[k]) for k in stated], posing)
    labels = [_problem.labels(cost[k], mu[k], nu[k]) for k in stated]
    layers = [_layers(arrays.get(part) if is_alike else None, part.name) for part in (cost, mu, nu)]
    each = gammas.given if gammas.is_stack else ()
    texts = on_each(each, lambda item: _exact.text(item, "gamma"))

    solutions = []
    for k, (found, cells) in enumerate(
        _native.solve_many(count, statements, layers, texts, settings)
    ):
        solutions.append(_results.solution(found, settings, labels[k % len(labels)]))
        if cells is not None and solutions[-1]._fits():
            solutions[-1].__dict__["plan"] = np.asarray(cells)
    notes = [
        _failure.Note(f"problem {number}: {note}", note.kind)
        for number, solution in enumerate(solutions, 1)
        for note in _failure.of_run(solution, settings)
    ]
    first_of_kind = {note.kind: note for note in reversed(notes)}
    _failure.report(solutions, list(first_of_kind.values()), settings, None, stacklevel=2)
    return solutions


def _count(arguments: list[_Argument]) -> int:
    lengths = {part.name: len(part.given) for part in arguments if part.is_stack}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{length} for {name}" for name, length in lengths.items())
        raise ValueError(f"the stacks differ in length: {listed}")
    return next(iter(lengths.values()), 1)


def _statements(problems: list[Any], posing: dict[str, Any], name: str = "problem") -> list[Any]:
    """Problems with the same object as their cost share one copy of it."""
    costs: dict[int, Any] = {}

    def stated(problem: Any) -> dict[str, Any]:
        statement = _problem.state(*problem, **posing).statement(costs.get(id(problem[0])))
        costs[id(problem[0])] = statement["cost"]
        return statement

    return on_each(problems, stated, name)


def _layers(array: NDArray[np.float64] | None, name: str) -> Any:
    if array is None:
        return None
    return (name, array.shape[1:] if name == "cost" else (array[0].size,)), array


def pairwise(
    cost: Cost,
    histograms: Numbers | Sequence[Numbers],
    gamma: Number,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    *,
    decimal: bool = False,
    **options: Unpack[_PairwiseOptions],
) -> NDArray[Any]:
    """The matrix of transport costs from each of `histograms` to each, solved in parallel.

    A pair that fails is NaN, and is reported as by `solve`. `decimal` keeps every digit.
    The other keywords are those of `solve_many`, but for rho, reference and match_totals.
    """
    scaling, limits, tuning = split(options, Scaling, Limits, Tuning)
    if scaling.get("match_totals") is not None:
        raise ValueError("match_totals is for two lists of weights; use normalize=True")
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, **limits, **tuning)
    stack = _Argument.of_weights(histograms, "histograms", cost, 0)
    count = _count([stack])
    problems = [(cost, stack[k], stack[k], gamma) for k in range(count)]
    values, notes = _native.pairwise(_statements(problems, scaling, "histogram"), settings)
    costs = _exact.received([value or "nan" for value in values]).reshape(count, count)
    costs = costs if decimal else rounded(costs)
    _failure.report(costs, _failure.notes(notes), settings, None, stacklevel=2)
    return costs
