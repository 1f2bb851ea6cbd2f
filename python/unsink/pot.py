"""`sinkhorn` and `sinkhorn2` with the signatures and results of POT 0.9, right at any `reg`.

    from unsink import pot as ot

Both run unsink's `auto`. `method` only chooses the keys of the log and the meaning of `warmstart`.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _exact, _native, _problem, _results
from ._exact import Number, Numbers
from ._results import Solution
from ._settings import Settings

__all__ = ["sinkhorn", "sinkhorn2"]

_LOG_KEYS = {
    "sinkhorn": "err niter u v",
    "sinkhorn_log": "err niter log_u log_v u v",
    "sinkhorn_stabilized": "err n_iter logu logv alpha beta warmstart",
    "sinkhorn_epsilon_scaling": "err alpha beta warmstart niter",
    "greenkhorn": "u v n_iter",
}
_POT_ITERATIONS = 1000
_OWN_ITERATIONS = 100_000


def sinkhorn(
    a: Numbers,
    b: Numbers,
    M: Numbers,
    reg: Number,
    method: str = "sinkhorn",
    numItermax: int = _POT_ITERATIONS,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The plan from `a` to `b`; or, if `b` has a histogram in each column, the cost of each plan.

    Empty weights are uniform. With `log`, a dictionary follows the result.
    """
    call = _Call(a, b, M, reg, method, numItermax, stopThr)
    call.solve(warmstart, verbose, warn)
    result = call.costs() if call.has_several else call.cast(call.solutions[0].plan)
    return (result, call.log()) if log else result


def sinkhorn2(
    a: Numbers,
    b: Numbers,
    M: Numbers,
    reg: Number,
    method: str = "sinkhorn",
    numItermax: int = _POT_ITERATIONS,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = False,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The cost <M, plan>, without the entropy: a number, or one for each column of `b`."""
    call = _Call(a, b, M, reg, method, numItermax, stopThr)
    call.solve(warmstart, verbose, warn)
    result = call.costs() if call.has_several else call.costs()[0]
    return (result, call.log()) if log else result


class _Call:
    """One call's arguments, and then its solutions: one for each histogram."""

    def __init__(
        self, a: Any, b: Any, M: Any, reg: Any, method: str, iterations: int, threshold: float
    ) -> None:
        self.method = str(method).lower()
        if self.method not in _LOG_KEYS:
            raise ValueError(f"Unknown method '{method}'.")
        self.a, self.b = _exact.as_array(a, "a"), _exact.as_array(b, "b")
        self.cost, self.reg = _exact.as_array(M, "M"), reg
        self.has_several = self.b.ndim == 2
        self.histograms = list(self.b.T) if self.has_several else [self.b]
        given = [x for x in (self.a, self.b, self.cost) if x.size]
        types: list[Any] = [x.dtype if x.dtype.kind == "f" else np.dtype(float) for x in given]
        self.dtype = np.result_type(*types, reg if isinstance(reg, np.floating) else 1.0)
        self.roundoff = max((_exact.roundoff(x) for x in (self.a, self.b) if x.size), default=0)
        # POT's default is a budget for its own method; a smaller one is a wish to stop early.
        self.is_hurried = iterations < _POT_ITERATIONS
        self.iterations = iterations if self.is_hurried else max(iterations, _OWN_ITERATIONS)
        self.threshold = float(threshold)
        self.solutions: list[Solution] = []
        self.errors: list[float] = []

    def solve(self, warmstart: Any, verbose: bool, warn: bool) -> None:
        for k, b in enumerate(self.histograms):
            weights = [side if side.size else None for side in (self.a, b)]
            sent, received = (1.0 if side is None else _total(side) for side in weights)
            problem = self._state(weights, sent, received)
            # POT's threshold is absolute, and the tolerance is a share of the total.
            share = max(self.threshold / sent, 1e-12) if sent > 0 else self.threshold
            tol = max(min(self.threshold, share), 1e-16) / 2
            settings = Settings.of(tol=tol, max_iter=int(min(max(self.iterations, 1), 1e18)))
            found = _native.solve(problem, settings, self._start(warmstart, k))
            solution = _results.solution(found)
            self.solutions.append(solution)
            self._report(solution, [sent * x for x in found["residuals"]], sent, verbose, warn)

    def _state(self, weights: list[Any], sent: float, received: float) -> _native.Transport:
        # Weights that were normalized in a narrow type miss their total by its roundoff.
        totals = "mu" if 0 < abs(sent - received) <= self.roundoff * sent else None
        problem = _problem.state(self.cost, weights[0], weights[1], self.reg, match_totals=totals)
        try:
            return problem.native(None)
        except ValueError as error:
            if "match_totals" not in str(error):
                raise
            cause = f"the totals differ: a sums to {sent!r} and b to {received!r}"
            raise ValueError(f"{cause}; scale one, as in b * (a.sum() / b.sum())") from None

    def _start(self, warmstart: Any, k: int) -> tuple[list[float], list[float]] | None:
        """The guess at the potentials of histogram `k`."""
        if warmstart is not None and self.has_several and self.method == "sinkhorn_log":
            warmstart = warmstart[k]
        if warmstart is None:
            return None
        unit = 1.0 if "alpha" in _LOG_KEYS[self.method] else self._reg()
        f, g = (np.asarray(side, float) * unit for side in warmstart)
        f, g = (side[:, min(k, side.shape[1] - 1)] if side.ndim == 2 else side for side in (f, g))
        if f.shape + g.shape != self.cost.shape:
            raise ValueError(f"warmstart is for {f.shape + g.shape}, but M is {self.cost.shape}")
        return f.tolist(), g.tolist()

    def _report(
        self, solution: Solution, errors: list[float], total: float, verbose: bool, warn: bool
    ) -> None:
        errors.append(total * _float(solution.marginal_error))
        if not self.errors or errors[-1] > self.errors[-1]:
            self.errors = errors
        if verbose:
            print(f"{'It.':5s}|{'Err':12s}\n{'-' * 19}")
            for k, error in enumerate(errors):
                print(f"{min(10 * k, solution.iterations):5d}|{error:8e}|")
        was_asked_for = self.is_hurried and solution.status == "iteration_limit"
        if solution.status != "converged" and (warn or not was_asked_for):
            message = str(solution.message).replace("max_iter", "numItermax")
            warnings.warn(f"Sinkhorn did not converge: {message}", stacklevel=4)

    def _reg(self) -> float:
        return float(_exact.number(_exact.text(self.reg, "reg")))

    def cast(self, values: Any) -> NDArray[Any]:
        if values is None:
            return np.full(self.cost.shape, np.nan, self.dtype)
        return np.asarray(values).astype(self.dtype, copy=False)

    def costs(self) -> NDArray[Any]:
        return self.cast([_float(solution.transport_cost) for solution in self.solutions])

    def log(self) -> dict[str, Any]:
        missing = [np.full(count, np.nan) for count in self.cost.shape]
        sides = zip(*(solution.potentials or missing for solution in self.solutions), strict=True)
        f, g = (np.stack(side, axis=1) if self.has_several else side[0] for side in sides)
        iterations = max(solution.iterations for solution in self.solutions)
        with np.errstate(all="ignore"):
            log_u, log_v = f / self._reg(), g / self._reg()
            arrays = {"u": np.exp(log_u), "v": np.exp(log_v), "alpha": f, "beta": g}
            arrays |= {"log_u": log_u, "log_v": log_v, "logu": log_u, "logv": log_v}
            known: dict[str, Any] = {key: self.cast(array) for key, array in arrays.items()}
        known |= {"err": list(self.cast(self.errors)), "niter": iterations, "n_iter": iterations}
        known["warmstart"] = known["alpha"], known["beta"]
        is_looped = self.has_several and self.method == "sinkhorn_log"
        keys = "log_u log_v u v" if is_looped else _LOG_KEYS[self.method]
        return {key: known[key] for key in keys.split()}


def _total(weights: NDArray[Any]) -> float:
    """The sum, or NaN where only the engine can read the weights."""
    try:
        return float(weights.astype(float).sum())
    except (TypeError, ValueError):
        return float("nan")


def _float(value: Any) -> float:
    return float("nan" if value is None else value)
