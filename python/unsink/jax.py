"""The objective and the divergence as differentiable functions of JAX.

They work under `jit` and `vmap`, in forward and reverse mode, and have first derivatives only.
The solve runs on the host. One that does not converge raises an error.
"""

from functools import partial
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np

from ._autodiff import Function, Options
from ._floats import rounded
from ._problem import Metric

__all__ = ["divergence", "objective"]


def objective(cost: Any, mu: Any, nu: Any, gamma: Any, **options: Unpack[Options]) -> Any:
    """The `objective` of `unsink.solve`. Weights of None are uniform."""
    return _differentiable(Function(options), cost, mu, nu, gamma)


def divergence(
    x: Any,
    y: Any,
    mu: Any,
    nu: Any,
    gamma: Any,
    metric: Metric = "sqeuclidean",
    **options: Unpack[Options],
) -> Any:
    """The `value` of `unsink.divergence` between two clouds, with a point in each row."""
    return _differentiable(Function(options, metric), x, y, mu, nu, gamma)


def _differentiable(function: Function, *given: Any) -> Any:
    value = jax.custom_jvp(lambda *arguments: _on_host(function, arguments, ())[0])
    value.defjvp(partial(_value_and_slope, function), symbolic_zeros=True)
    return value(*(None if x is None else jnp.asarray(x) for x in given))


def _value_and_slope(function: Function, arguments: Any, tangents: Any) -> tuple[Any, Any]:
    moving = {
        k: tangent
        for k, tangent in enumerate(tangents)
        if tangent is not None and not isinstance(tangent, jax.custom_derivatives.SymbolicZero)
    }
    value, *gradients = _on_host(function, arguments, tuple(moving))
    terms = (jnp.sum(a * b) for a, b in zip(gradients, moving.values(), strict=True))
    return value, sum(terms, jnp.zeros_like(value))


def _on_host(function: Function, arguments: Any, moving: tuple[int, ...]) -> Any:
    """The value, and the gradients in the arguments at these places."""
    dtype = jnp.result_type(*(x for x in arguments if x is not None), float)

    def call(*held: Any) -> list[Any]:
        arrays = [None if x is None else np.asarray(x) for x in held]
        wanted = [k in moving for k in range(len(held))]
        return [rounded(x, dtype) for x in function(arrays, wanted)]

    # Outside a trace, errors keep their own types.
    if not any(isinstance(x, jax.core.Tracer) for x in arguments):
        return [jnp.asarray(x) for x in call(*arguments)]
    shapes = [(), *(arguments[k].shape for k in moving)]
    results = [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]
    return jax.pure_callback(call, results, *arguments, vmap_method="sequential")
