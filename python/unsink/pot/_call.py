"""One call in POT's conventions: its weights, its types, its threshold and its log."""

import warnings
from copy import copy
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _exact, _failure, _native, _problem, _results
from .._floats import in_default_floats
from .._problem import Metric, Points
from .._results import Solution
from .._settings import Settings
from ._real import Lacking

POT_ITERATIONS = 1000
POT_THRESHOLD = 1e-9
# POT takes totals that agree to six digits as equal, whatever their type.
POT_ROUNDOFF = 5e-7
# `auto` ends by itself when it stalls, so this only bounds a run that creeps.
_OWN_ITERATIONS = 100_000
_METRICS: dict[str, Metric] = {
    "sqeuclidean": "sqeuclidean",
    "euclidean": "euclidean",
    "cityblock": "manhattan",
}


def points(x: Any, y: Any, metric: Any) -> Points:
    if not isinstance(metric, str) or metric not in _METRICS:
        raise Lacking(f"the metric {metric!r}")
    return Points(_exact.as_array(x, "X_a"), _exact.as_array(y, "X_b"), _METRICS[metric])


def penalty(prices: Any, is_product: bool) -> dict[str, Any]:
    """The keywords for POT's `reg_m`: one number, or a list of one or two."""
    rho = _exact.listed(prices, "reg_m")
    if any(side.strip("-0.") == "" for side in rho.split(",")):
        raise Lacking("a marginal that is free")
    return {"rho": rho, "reference": "product" if is_product else "uniform"}


def debiased(*terms: Decimal | None) -> float:
    """The first less the mean of the other two, without rounding before the end."""
    if None in terms:
        return float("nan")
    across, first, second = (Fraction(term or 0) for term in terms)
    return float(across - (first + second) / 2)


def to_float(value: Any) -> float:
    return float("nan" if value is None else value)


class Call:
    """One call's arguments, and then its solutions: one for each histogram.

    `posing` has further keywords of the problem, such as rho.
    """

    def __init__(
        self, a: Any, b: Any, M: Any, reg: Any, iterations: float, threshold: float, **posing: Any
    ) -> None:
        if hasattr(M, "toarray"):
            raise Lacking("sparse costs")
        self.a, self.b = (
            _exact.as_array([] if x is None else x, n) for x, n in ((a, "a"), (b, "b"))
        )
        self.cost: Any = M
        if isinstance(M, Points):
            places = [np.asarray(M.x), np.asarray(M.y)]
            self.shape = places[0].shape[:1] + places[1].shape[:1]
        else:
            self.cost = _exact.as_array(M, "M")
            places, self.shape = [self.cost], self.cost.shape
        self.reg, self.posing = reg, posing
        self.has_several = self.b.ndim == 2
        self.histograms = list(self.b.T) if self.has_several else [self.b]
        given = [x for x in (self.a, self.b, *places) if x.size]
        types: list[Any] = [x.dtype if x.dtype.kind == "f" else np.dtype(float) for x in given]
        self.dtype = np.result_type(*types, reg if isinstance(reg, np.floating) else 1.0)
        # POT's default is a budget for its own method; a smaller one is a wish to stop early.
        self.is_hurried = iterations < POT_ITERATIONS
        self.iterations = iterations if self.is_hurried else max(iterations, _OWN_ITERATIONS)
        self.threshold = float(threshold)
        self.solutions: list[Solution] = []
        self.errors: list[float] = []

    @property
    def unit(self) -> float:
        """`reg`, which POT's logarithms of u and v are the potentials over."""
        return float(_exact.number(_exact.text(self.reg, "reg")))

    def solve(
        self, starts: list[Any], verbose: bool, warn: bool, log: bool, is_exact: bool = False
    ) -> None:
        """Only with `log`, which holds the potentials, are those proved.

        `reg` may be 0 only if the call `is_exact`, since POT's Sinkhorn has no such limit.
        """
        for b, start in zip(self.histograms, starts, strict=True):
            problem, settings = self.stated(b)
            if self.unit == 0 and not is_exact:
                raise ValueError("reg is 0; it must be above 0, or use emd2 or solve")
            settings = replace(settings, prove="all" if log else "plan")
            found = _native.solve(problem, settings, start)
            self.solutions.append(_results.solution(found, settings))
            self._report(self.solutions[-1], found["residuals"], verbose, warn)

    def with_potentials(self) -> "Call":
        """The same call, gone on until its potentials are proved too."""
        further = copy(self)
        further.solutions = []
        further.solve([own._plan for own in self.solutions], verbose=False, warn=True, log=True)
        return further

    def stated(self, histogram: NDArray[Any]) -> tuple[_native.Transport, Settings]:
        a, b = (side if side.size else None for side in (self.a, histogram))
        sent, received, posing = _exact.total(a), _exact.total(b), self.posing
        if "rho" not in posing and _exact.differ_by_roundoff(a, b, POT_ROUNDOFF):
            posing = posing | {"match_totals": "mu"}
        try:
            problem = _problem.state(self.cost, a, b, self.reg, **posing).native(None)
        except ValueError as error:
            if "match_totals" not in str(error):
                raise
            raise unequal_totals(sent, received) from None
        # POT's threshold is absolute, and the tolerance is a share of the total.
        share = max(self.threshold / sent, 1e-12) if sent > 0 else self.threshold
        tol = max(min(self.threshold, share), 1e-16) / 2
        return problem, Settings.of(tol=tol, max_iter=int(min(max(self.iterations, 1), 1e18)))

    def starts(self, warmstart: Any, is_over_reg: bool = True) -> list[Any]:
        """The guess at the potentials of each histogram, from POT's."""
        if warmstart is None:
            return [None] * len(self.histograms)
        unit = self.unit if is_over_reg else 1.0
        f, g = (np.asarray(side, float) * unit for side in warmstart)
        if f.shape[:1] + g.shape[:1] != self.shape:
            shape = f.shape[:1] + g.shape[:1]
            raise ValueError(f"warmstart is for {shape}, but M is {self.shape}")
        f, g = f.reshape(len(f), -1), g.reshape(len(g), -1)
        return [
            tuple(side[:, min(k, side.shape[1] - 1)].tolist() for side in (f, g))
            for k in range(len(self.histograms))
        ]

    def _report(
        self, solution: Solution, residuals: list[float], verbose: bool, warn: bool
    ) -> None:
        total = _exact.total(self.a if self.a.size else None)
        errors = [total * error for error in (*residuals, to_float(solution.marginal_error))]
        if not self.errors or errors[-1] > self.errors[-1]:
            self.errors = errors
        if verbose:
            print(f"{'It.':5s}|{'Err':12s}\n{'-' * 19}")
            for k, error in enumerate(errors):
                print(f"{min(10 * k, solution.iterations):5d}|{error:8e}|")
        was_asked_for = self.is_hurried and solution.status == "iteration_limit"
        if solution.status != "converged" and (warn or not was_asked_for):
            message = str(solution.message).replace("max_iter", "numItermax")
            warnings.warn(f"Sinkhorn did not converge: {message}", stacklevel=5)
        # A start that was of no use does not bear on the result.
        notes = [note for note in solution.warnings if note.kind != "start_ignored"]
        _failure.warn(notes, stacklevel=5)
        # The plan itself warns of float64.
        if solution._fits():
            solution._check_mass(self.dtype)

    @in_default_floats
    def cast(self, values: Any) -> Any:
        return np.asarray(values).astype(self.dtype, copy=False)[()]

    def plan(self, k: int = 0) -> Any:
        plan = self.solutions[k].plan
        return self.cast(np.full(self.shape, np.nan) if plan is None else plan)

    def costs(self, name: str = "transport_cost") -> Any:
        return self.cast([to_float(getattr(solution, name)) for solution in self.solutions])

    def potentials(self, k: int = 0) -> list[NDArray[np.float64]]:
        return list(
            self.solutions[k].potentials or (np.full(count, np.nan) for count in self.shape)
        )

    def log(self, keys: str) -> dict[str, Any]:
        sides = zip(*map(self.potentials, range(len(self.solutions))), strict=True)
        f, g = (np.stack(side, axis=1) if self.has_several else side[0] for side in sides)
        iterations = max(solution.iterations for solution in self.solutions)
        with np.errstate(all="ignore"):
            log_u, log_v = f / self.unit, g / self.unit
            arrays = {"u": np.exp(log_u), "v": np.exp(log_v), "alpha": f, "beta": g}
            arrays |= {"log_u": log_u, "log_v": log_v, "logu": log_u, "logv": log_v}
            known: dict[str, Any] = {key: self.cast(array) for key, array in arrays.items()}
        known |= {"err": list(self.cast(self.errors)), "niter": iterations, "n_iter": iterations}
        known |= {"cost": self.costs()[0], "total_cost": self.costs("objective")[0]}
        known["warmstart"] = known["alpha"], known["beta"]
        return {key: known[key] for key in keys.split()}


def unequal_totals(sent: float, received: float) -> ValueError:
    cause = f"the totals differ: a sums to {sent!r} and b to {received!r}"
    return ValueError(f"{cause}; scale one, as in b * (a.sum() / b.sum())")
