"""POT's exact transport cost, as the limit at gamma 0."""

from typing import Any

import numpy as np

from .. import _exact
from .._exact import Numbers
from .._problem import Points
from ._call import POT_ITERATIONS, POT_THRESHOLD, Call, to_float, unequal_totals
from ._real import or_pot

# POT asks that the totals agree to six decimals, which NumPy takes to mean this.
_TOTALS_WITHIN = 1.5e-6
# POT's `result_code`.
_OPTIMAL, _MAX_ITER_REACHED = 1, 3
_POWERS = {"sqeuclidean": (2, 1), "euclidean": (2, 0.5), "manhattan": (1, 1)}


@or_pot()
def emd2(
    a: Numbers,
    b: Numbers,
    M: Numbers,
    processes: int = 1,
    numItermax: int = 100000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The least cost <M, plan>, or a list with one for each column of `b`.

    With `log` or `return_matrix` each is followed by a dictionary. Among tied plans, its "G" is
    the one of greatest entropy.
    """
    call = solved(a, b, M, numItermax, check_marginals)
    call.dtype = next(
        (x.dtype for x in (call.a, call.b) if x.size and x.dtype.kind == "f"), call.dtype
    )
    results: list[Any] = []
    for k, solution in enumerate(call.solutions):
        cost = to_float(solution.transport_cost)
        if not (log or return_matrix):
            results.append(cost)
            continue
        code = _OPTIMAL if solution.status == "converged" else _MAX_ITER_REACHED
        u, v = duals(call, k)
        known = {"cost": cost, "u": u, "v": v, "warning": solution.message, "result_code": code}
        results.append([cost, known | ({"G": call.plan(k)} if return_matrix else {})])
    return results if call.has_several else results[0]


def solved(a: Any, b: Any, M: Any, pivots: float, checks_totals: bool = True) -> Call:
    """The call at a `reg` of 0, with each histogram scaled to the total of `a`."""
    # A pivot is far less work than an iteration, so a few of them are no wish to stop early.
    call = Call(a, b, M, 0, max(pivots, POT_ITERATIONS), POT_THRESHOLD, match_totals="mu")
    for histogram in call.histograms if checks_totals else ():
        mu, nu = (side if side.size else None for side in (call.a, histogram))
        sent, received = _exact.total(mu), _exact.total(nu)
        if abs(sent - received) > _TOTALS_WITHIN and not _exact.differ_by_roundoff(mu, nu):
            raise unequal_totals(sent, received)
    # The potentials at gamma 0 are exact in any case.
    call.solve(call.starts(None), verbose=False, warn=True, log=False, is_exact=True)
    return call


def duals(call: Call, k: int = 0) -> tuple[Any, Any]:
    """Optimal potentials. As in POT, a line without weight gets the largest feasible one."""
    f, g = (side.copy() for side in call.potentials(k))
    for i in np.flatnonzero(f == -np.inf):
        f[i] = np.min(_line(call.cost, i, 0) - g)
    for j in np.flatnonzero(g == -np.inf):
        # A row that reaches no weight has infinity, as have its costs.
        with np.errstate(invalid="ignore"):
            g[j] = np.fmin.reduce(_line(call.cost, j, 1) - f)
    return call.cast(f), call.cast(g)


def _line(cost: Any, k: Any, axis: int) -> Any:
    """The costs of a row or a column."""
    if not isinstance(cost, Points):
        return cost.take(k, axis).astype(float)
    clouds: list[Any] = [np.asarray(side, float) for side in (cost.x, cost.y)]
    steps = (clouds[1 - axis] - clouds[axis][k]).reshape(len(clouds[1 - axis]), -1)
    inner, outer = _POWERS[cost.metric]
    return (np.abs(steps) ** inner).sum(axis=1) ** outer
