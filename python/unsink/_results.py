"""What a solve returns."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._exact import decimal

Status: TypeAlias = Literal[
    "converged",
    "iteration_limit",
    "time_limit",
    "interrupted",
    "stalled",
    "broke_down",
    "inaccurate",
]
Cause: TypeAlias = Literal["rounding_floor", "kernel_underflow", "overflow", "input_rounding"]


class Interval(NamedTuple):
    """The numbers from `low` to `high`, both included."""

    low: Decimal
    high: Decimal


class Potentials(NamedTuple):
    """The f and g of plan[i, j] = exp((f[i] + g[j] - cost[i, j]) / gamma)."""

    f: NDArray[Any]
    g: NDArray[Any]


@dataclass(frozen=True)
class Certificate:
    """Proved bounds on the optimum. One that was not proved is infinite.

    `plan_error` bounds the l1 error of `plan_decimal`, `entry_error` the |ln(x / x*)| of each of
    its entries, and `potential_error` the error of each of `potentials_decimal`.
    """

    objective: Interval
    objective_kl: Interval
    transport_cost: Interval
    plan_error: Decimal
    entry_error: Decimal = Decimal("inf")
    potential_error: Decimal = Decimal("inf")


@dataclass(frozen=True, eq=False)
class _Run:
    status: Status
    cause: Cause | None
    message: str | None
    method: str
    precision: str
    iterations: int
    seconds: float
    objective: Decimal | None
    # Pickles from before these fields fall back on the defaults.
    warnings: Sequence[str] = field(default=(), kw_only=True)
    proved_digits: int | None = field(default=None, kw_only=True)


@dataclass(frozen=True, eq=False)
class Solution(_Run):
    """The result of a transport solve. Only the status "converged" vouches for it.

    The plan and the potentials are worked out when first asked for. Like the values, they are None
    where the run left none. The potentials and the logarithms may take a solve of their own, to
    settle the faint cells that they hang on. What that finds is warned of, and added to `warnings`.
    """

    objective_kl: Decimal | None
    transport_cost: Decimal | None
    marginal_error: Decimal | None
    matvecs: int
    certificate: Certificate | None
    _plan: _native.Plan | None = field(repr=False)
    implied_marginal_error: Decimal | None = field(default=None, kw_only=True)

    @cached_property
    def plan(self) -> NDArray[np.float64] | None:
        """The plan, rounded to float64."""
        return np.asarray(self._plan.floats()) if self._plan else None

    @cached_property
    def plan_decimal(self) -> NDArray[np.object_] | None:
        """The plan with every digit, as an array of Decimals."""
        if self._plan:
            return np.array([_decimals(self._plan.row(i)) for i in range(self._plan.shape[0])])
        # A pickle keeps only the floats, if they are all that there is.
        return None if self.plan is None else np.vectorize(Decimal, otypes=[object])(self.plan)

    @cached_property
    def potentials(self) -> Potentials | None:
        """The dual variables, rounded to float64."""
        whole = self.potentials_decimal
        return Potentials(*(side.astype(np.float64) for side in whole)) if whole else None

    @cached_property
    def potentials_decimal(self) -> Potentials | None:
        """The dual variables with every digit, as arrays of Decimals."""
        plan = self._settled
        sides = plan.potentials() if plan else None
        return Potentials(*map(_decimals, sides)) if sides else None

    @cached_property
    def log_plan(self) -> NDArray[np.float64] | None:
        """The natural logarithms of the entries, which exist where those are too small to write."""
        if plan := self._settled:
            return np.asarray(plan.log_floats())
        whole = self.log_plan_decimal
        return None if whole is None else whole.astype(np.float64)

    @cached_property
    def log_plan_decimal(self) -> NDArray[np.object_] | None:
        """The logarithms with every digit. A pickle has them only if they were used before it."""
        if plan := self._settled:
            return np.array([_decimals(plan.log_row(i)) for i in range(plan.shape[0])])
        return None

    @cached_property
    def _settled(self) -> _native.Plan | None:
        for warning in self._plan.settle() if self._plan else ():
            self.__dict__["warnings"] = [*self.warnings, warning]
            if self.status == "converged":
                warnings.warn(warning, stacklevel=2)
        return self._plan

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = {"plan": self.plan, "potentials_decimal": self.potentials_decimal}
        if self._plan and self._plan.is_wide():
            state["plan_decimal"] = self.plan_decimal
        return self.__dict__ | state | {"_plan": None, "_settled": None}


@dataclass(frozen=True)
class Proof:
    """Proved bounds. Where no feasible point was verified, only `objective.low` is known."""

    objective: Interval
    x_error: Decimal | None


@dataclass(frozen=True, eq=False)
class Estimate(_Run):
    """The result of an entropy-linear program. Only the status "converged" vouches for it."""

    residual: Decimal | None
    gap: Decimal | None
    certificate: Proof | None
    x: NDArray[np.float64]
    x_decimal: NDArray[np.object_] = field(repr=False)
    multipliers: NDArray[np.float64] | None = field(default=None, kw_only=True, repr=False)


def _decimals(written: list[str]) -> NDArray[np.object_]:
    return np.array([Decimal(number) for number in written], object)


def _interval(ends: list[str]) -> Interval:
    return Interval(*map(Decimal, ends))


def solution(found: dict[str, Any]) -> Solution:
    objective, objective_kl, transport_cost, marginal_error, implied = map(decimal, found["values"])
    certificate = None
    if found["certificate"]:
        (plain, relative, cost), errors = found["certificate"]
        certificate = Certificate(
            _interval(plain), _interval(relative), _interval(cost), *map(Decimal, errors)
        )
    return Solution(
        **found["account"],
        objective=objective,
        objective_kl=objective_kl,
        transport_cost=transport_cost,
        marginal_error=marginal_error,
        implied_marginal_error=implied,
        matvecs=found["matvecs"],
        certificate=certificate,
        _plan=found["plan"],
    )


def estimate(found: dict[str, Any]) -> Estimate:
    objective, residual, gap = map(decimal, found["values"])
    proved, x = found["certificate"], _decimals(found["x"])
    return Estimate(
        **found["account"],
        objective=objective,
        residual=residual,
        gap=gap,
        certificate=proved and Proof(_interval(proved[0]), decimal(proved[1])),
        x=x.astype(np.float64),
        x_decimal=x,
        multipliers=_decimals(found["multipliers"]).astype(np.float64),
    )
