"""POT's balanced Sinkhorn solvers.

All run unsink's `auto`. `method` only chooses the keys of the log and the meaning of `warmstart`.
"""

from typing import Any

import numpy as np

from .._exact import Number, Numbers
from ._call import POT_ITERATIONS, Call, debiased, points
from ._real import Lacking, names_of, or_pot

__all__ = ["empirical_sinkhorn_divergence", "sinkhorn", "sinkhorn2"]
__getattr__ = names_of("ot.bregman")

_LOG_KEYS = {
    "sinkhorn": "err niter u v",
    "sinkhorn_log": "err niter log_u log_v u v",
    "sinkhorn_stabilized": "err n_iter logu logv alpha beta warmstart",
    "sinkhorn_epsilon_scaling": "err alpha beta warmstart niter",
    "greenkhorn": "u v n_iter",
}


@or_pot(takes_any_array=True)
def sinkhorn(
    a: Numbers,
    b: Numbers,
    M: Numbers,
    reg: Number,
    method: str = "sinkhorn",
    numItermax: int = POT_ITERATIONS,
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
    call, method = Call(a, b, M, reg, numItermax, stopThr), _known(method)
    call.solve(_starts(call, method, warmstart), verbose, warn, log)
    result = call.costs() if call.has_several else call.plan()
    return (result, _log(call, method)) if log else result


@or_pot(takes_any_array=True)
def sinkhorn2(
    a: Numbers,
    b: Numbers,
    M: Numbers,
    reg: Number,
    method: str = "sinkhorn",
    numItermax: int = POT_ITERATIONS,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = False,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The cost <M, plan>, without the entropy: a number, or one for each column of `b`."""
    call, method = Call(a, b, M, reg, numItermax, stopThr), _known(method)
    call.solve(_starts(call, method, warmstart), verbose, warn, log)
    result = call.costs() if call.has_several else call.costs()[0]
    return (result, _log(call, method)) if log else result


@or_pot()
def empirical_sinkhorn_divergence(
    X_s: Numbers,
    X_t: Numbers,
    reg: Number,
    a: Numbers | None = None,
    b: Numbers | None = None,
    metric: str = "sqeuclidean",
    numIterMax: int = 10000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The cost <M, plan> between two clouds, less the mean of those within each; or 0 if more.

    As in POT, the entropies are left out. `solve_sample(debias=True)` has them in.
    """
    method = _known(kwargs.get("method", "sinkhorn"))
    if kwargs.get("isLazy") and log:
        raise Lacking("a log with isLazy")
    u, v = (None, None) if warmstart is None else warmstart
    terms = {"ab": (X_s, X_t, a, b, u, v), "a": (X_s, X_s, a, a, u, u), "b": (X_t, X_t, b, b, v, v)}
    calls = {}
    for name, (x, y, mu, nu, *start) in terms.items():
        call = calls[name] = Call(mu, nu, points(x, y, metric), reg, numIterMax, stopThr)
        if call.has_several:
            raise Lacking("several histograms in a divergence")
        call.solve(_starts(call, method, None if u is None else start), verbose, warn, log)
    costs = (call.solutions[0].transport_cost for call in calls.values())
    result = np.maximum(0, calls["ab"].cast(debiased(*costs)))
    if not log:
        return result
    losses = {f"sinkhorn_loss_{name}": call.costs()[0] for name, call in calls.items()}
    logs = {f"log_sinkhorn_{name}": _log(call, method) for name, call in calls.items()}
    return result, losses | logs


def _known(method: str) -> str:
    if str(method).lower() not in _LOG_KEYS:
        raise ValueError(f"Unknown method '{method}'.")
    return str(method).lower()


def _is_looped(call: Call, method: str) -> bool:
    """Whether POT solves the histograms one by one."""
    return call.has_several and method == "sinkhorn_log"


def _starts(call: Call, method: str, warmstart: Any) -> list[Any]:
    is_over_reg = "alpha" not in _LOG_KEYS[method]
    if warmstart is None or not _is_looped(call, method):
        return call.starts(warmstart, is_over_reg)
    return [call.starts(warmstart[k])[k] for k in range(len(call.histograms))]


def _log(call: Call, method: str) -> dict[str, Any]:
    return call.log("log_u log_v u v" if _is_looped(call, method) else _LOG_KEYS[method])
