"""POT's unbalanced Sinkhorn solvers. Every `method` runs unsink's `auto`."""

from typing import Any

from .. import _exact
from .._exact import Number, Numbers
from ._call import POT_ITERATIONS, POT_THRESHOLD, Call, penalty
from ._real import Lacking, names_of, or_pot

__all__ = ["sinkhorn_unbalanced", "sinkhorn_unbalanced2"]
__getattr__ = names_of("ot.unbalanced")

_METHODS = (
    "sinkhorn",
    "sinkhorn_stabilized",
    "sinkhorn_translation_invariant",
    "sinkhorn_reg_scaling",
)


@or_pot()
def sinkhorn_unbalanced(
    a: Numbers,
    b: Numbers,
    M: Numbers,
    reg: Number,
    reg_m: Number | Numbers,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Numbers | None = None,
    warmstart: Any = None,
    numItermax: int = POT_ITERATIONS,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The plan when missing `a` and `b` has the price `reg_m`; or the cost for each column of `b`.

    `reg_type` "kl" measures entropy from the product of the weights, and "entropy" from all ones.
    """
    call = _call(a, b, M, reg, reg_m, method, reg_type, c, numItermax, stopThr)
    call.solve(call.starts(warmstart), verbose, warn=True, log=log)
    result = call.costs() if call.has_several else call.plan()
    return (result, _log(call)) if log else result


@or_pot()
def sinkhorn_unbalanced2(
    a: Numbers,
    b: Numbers,
    M: Numbers,
    reg: Number,
    reg_m: Number | Numbers,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Numbers | None = None,
    warmstart: Any = None,
    returnCost: str = "linear",
    numItermax: int = POT_ITERATIONS,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The cost <M, plan>, or with a `returnCost` of "total" all that is minimised."""
    if returnCost not in ("linear", "total"):
        raise ValueError(f"Unknown returnCost = {returnCost}")
    call = _call(a, b, M, reg, reg_m, method, reg_type, c, numItermax, stopThr)
    call.solve(call.starts(warmstart), verbose, warn=True, log=log)
    costs = call.costs("objective" if returnCost == "total" else "transport_cost")
    result = costs if call.has_several else costs[0]
    return (result, _log(call)) if log else result


def _call(
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    reg_m: Any,
    method: str,
    reg_type: str,
    c: Any,
    iterations: int,
    threshold: float,
) -> Call:
    if str(method).lower() not in _METHODS:
        raise ValueError(f"Unknown method '{method}'.")
    if str(reg_type).lower() not in ("kl", "entropy"):
        raise Lacking(f"the reg_type {reg_type!r}")
    # With several histograms POT measures from all ones, whatever it is asked.
    is_product = reg_type.lower() == "kl" and _exact.as_array(b, "b").ndim < 2
    if is_product and c is not None:
        raise Lacking("a reference plan c")
    # POT's threshold is on a step of its own iteration, and its default is loose for a marginal.
    threshold = min(threshold, POT_THRESHOLD)
    return Call(a, b, M, reg, iterations, threshold, **penalty(reg_m, is_product))


def _log(call: Call) -> dict[str, Any]:
    return call.log("err logu logv" + ("" if call.has_several else " cost total_cost"))
