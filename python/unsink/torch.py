"""The objective and the divergence as differentiable functions of PyTorch.

They work under `torch.compile`, and have first derivatives only. The solve runs on the host.
One that does not converge raises an error.
"""

from functools import reduce
from typing import Any, Unpack

import torch

from . import _exact
from ._autodiff import Function, Options
from ._problem import Metric

__all__ = ["divergence", "objective"]


def objective(cost: Any, mu: Any, nu: Any, gamma: Any, **options: Unpack[Options]) -> Any:
    """The `objective` of `unsink.solve`. Weights of None are uniform."""
    return _uncompiled(Function(options), cost, mu, nu, gamma)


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
    return _uncompiled(Function(options, metric), x, y, mu, nu, gamma)


class _Solve(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(context: Any, function: Function, is_recorded: bool, *arguments: Any) -> Any:
        context.wanted = [is_recorded and needs for needs in context.needs_input_grad[2:]]
        tensors = [x for x in arguments if torch.is_tensor(x)]
        is_widened = any(x.dtype == torch.bfloat16 for x in tensors)
        eps = torch.finfo(torch.bfloat16).eps if is_widened else 0
        value, *gradients = function([_on_host(x) for x in arguments], context.wanted, eps)
        moving = [x for x, is_wanted in zip(arguments, context.wanted, strict=True) if is_wanted]
        context.gradients = [torch.tensor(a).to(x) for a, x in zip(gradients, moving, strict=True)]
        context.save_for_backward(*moving)

        types = [x.dtype for x in tensors if x.is_floating_point()] or [torch.get_default_dtype()]
        device = tensors[0].device if tensors else None
        return torch.tensor(value).to(device, reduce(torch.promote_types, types))

    @staticmethod
    def backward(context: Any, slope: Any) -> Any:
        moving = context.saved_tensors
        scaled = (_Final.apply(own, *moving) * slope.to(own) for own in context.gradients)
        return None, None, *(next(scaled) if is_wanted else None for is_wanted in context.wanted)


class _Final(torch.autograd.Function):  # type: ignore[misc]
    """A gradient that hangs on the variables. As a constant, it would have a derivative of 0."""

    @staticmethod
    def forward(context: Any, gradient: Any, *variables: Any) -> Any:
        return gradient.clone()

    @staticmethod
    def backward(context: Any, slope: Any) -> Any:
        raise RuntimeError("unsink.torch has first derivatives only")


def _apply(function: Function, *arguments: Any) -> Any:
    return _Solve.apply(function, torch.is_grad_enabled(), *arguments)


# The compiler cannot trace into the engine, so its graph breaks around this call.
_uncompiled = torch.compiler.disable(_apply)


def _on_host(x: Any) -> Any:
    if not torch.is_tensor(x):
        return None if x is None else _exact.as_array(x, "an argument")
    # NumPy lacks bfloat16, whose numbers float32 holds.
    return (x.float() if x.dtype == torch.bfloat16 else x).numpy(force=True)
