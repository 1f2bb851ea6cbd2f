"""The values that `unsink.jax` and `unsink.torch` differentiate, on NumPy's arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _exact
from ._exact import Number
from ._failure import NotConverged
from ._floats import rounded
from ._problem import Metric, Points
from ._settings import Limits, Prove, split
from ._solve import divergence, solve


class Options(Limits, total=False):
    """As for `solve`. None of them is differentiated."""

    tol: Number | None
    scale_cost: Literal["none", "mean", "max"]
    rho: Number | Sequence[Number] | None
    reference: Literal["product", "uniform"] | None


@dataclass(frozen=True, eq=False)
class Function:
    """The objective of (cost, mu, nu, gamma), or with a metric the divergence of (x, y, ...)."""

    options: Options
    metric: Metric | None = None

    def __post_init__(self) -> None:
        split(self.options, Options)

    def __call__(
        self, arguments: Sequence[Any], wanted: Sequence[bool], eps: float = 0
    ) -> list[NDArray[Any]]:
        """The value, and its gradient in each argument that is wanted, all in float64.

        `eps` is that of the type that the weights had, if they were widened.
        """
        *places, mu, nu, gamma = arguments
        options: dict[str, Any] = dict(self.options)
        if options.get("rho") is None and _exact.differ_by_roundoff(mu, nu, eps):
            options["match_totals"] = "mu"
        found: Any
        if self.metric is None:
            prove: Prove = "all" if any(wanted) else "plan"
            found = solve(places[0], mu, nu, gamma, prove=prove, **options)
            value, names = found.objective, ["cost"]
        else:
            found = divergence(Points(places[0], places[1], self.metric), mu, nu, gamma, **options)
            value, names = found.value, ["x", "y"]
        if found.status != "converged":
            raise NotConverged(f"unsink ended as {found.status}: {found.message}", found)
        variables = zip([*names, "mu", "nu", "gamma"], arguments, wanted, strict=True)
        gradients = [
            np.reshape(found.gradient(name), np.shape(argument))
            for name, argument, is_wanted in variables
            if is_wanted
        ]
        return [rounded(value), *gradients]
