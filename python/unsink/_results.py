"""What a solve returns."""

import json
import operator
import pickle
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _exact, _failure, _labels, _native
from ._exact import Numbers, Table, decimal, received
from ._failure import Note
from ._floats import in_default_floats
from ._settings import Settings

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
Variable: TypeAlias = Literal["cost", "mu", "nu", "gamma", "x", "y"]
Value: TypeAlias = Literal["objective", "objective_kl", "transport_cost"]
Assurance: TypeAlias = Literal["unchecked", "checked", "from_proof"]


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
    An unbalanced or partial problem has `mass` in place of `objective_kl`.
    """

    objective: Interval
    objective_kl: Interval | None
    transport_cost: Interval
    plan_error: Decimal
    entry_error: Decimal = Decimal("inf")
    potential_error: Decimal = Decimal("inf")
    mass: Interval | None = None


@dataclass(frozen=True, eq=False)
class _Run:
    status: Status
    cause: Cause | None
    message: str | None
    method: str
    precision: str
    iterations: int
    seconds: float
    # Pickles from before these fields fall back on the defaults.
    warnings: Sequence[Note] = field(default=(), kw_only=True)
    proved_digits: int | None = field(default=None, kw_only=True)

    def _state(self) -> dict[str, Any]:
        return self.__dict__

    def _restore(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)

    def __getstate__(self) -> tuple[bytes, int]:
        """Pickle has no checksum, and a changed bit would give another result."""
        whole = pickle.dumps(self._state())
        return whole, zlib.crc32(whole)

    def __setstate__(self, state: tuple[bytes, int] | dict[str, Any]) -> None:
        if isinstance(state, dict):
            # Earlier releases stored no checksum, and no kind with a warning.
            self._restore(state | {"warnings": [Note(note) for note in state.get("warnings", ())]})
        elif zlib.crc32(state[0]) == state[1]:
            self._restore(pickle.loads(state[0]))
        else:
            raise ValueError("the pickle is damaged: its checksum does not match")


@dataclass(frozen=True, eq=False)
class _Differentiable(_Run):
    """A result that keeps a part of itself in the engine, under `_NATIVE`'s name and type."""

    _NATIVE: ClassVar[tuple[str, Any]]
    _settings: Settings = field(default=Settings(), kw_only=True, repr=False)

    def _engine(self) -> Any:
        if native := getattr(self, self._NATIVE[0]):
            return native
        if self.__dict__.get("plan") is not None:
            raise ValueError("an earlier version pickled this result without its problem")
        raise ValueError(f"the run ended as {self.status}, before it had a result")

    def _gradient(self, wrt: str, *of: str, decimal: bool) -> Any:
        found = self._engine().gradient(str(wrt), *of, bool(decimal))
        self._keep_standing(found, wrt, *of)
        notes = _failure.notes(found["warnings"])
        if found["assurance"] == "checked" and self._settings.digits is not None:
            note = f"the gradient in {wrt} is checked, but not proved as the values are"
            notes.append(Note(note, "uncertain"))
        self.__dict__["warnings"] = list(dict.fromkeys([*self.warnings, *notes]))
        _failure.warn(notes, stacklevel=3)
        cells = received(found["cells"])
        return cells.item() if wrt == "gamma" else cells[:, 0] if wrt in ("mu", "nu") else cells

    def _standing(self, wrt: str, *of: str) -> tuple[Assurance, Decimal]:
        """What stands behind a gradient, and its error."""
        if (wrt, *of) not in self._standings:
            self._keep_standing(self._engine().gradient(str(wrt), *of, False), wrt, *of)
        return self._standings[wrt, *of]

    def _keep_standing(self, found: dict[str, Any], *key: str) -> None:
        self._standings[key] = found["assurance"], Decimal(found["error"])

    @cached_property
    def _standings(self) -> dict[tuple[str, ...], tuple[Assurance, Decimal]]:
        return {}

    def _state(self) -> dict[str, Any]:
        name = self._NATIVE[0]
        if (native := getattr(self, name)) is None:
            return self.__dict__
        # What was worked out can be again, and may be large.
        kept = {
            key: value
            for key, value in self.__dict__.items()
            if not isinstance(getattr(type(self), key, None), cached_property)
        }
        return kept | {name: native.stored()}

    def _restore(self, state: dict[str, Any]) -> None:
        name, kind = self._NATIVE
        self.__dict__.update(state)
        self.__dict__[name] = state[name] and kind(*state[name], self._settings)


@dataclass(frozen=True, eq=False)
class Solution(_Differentiable):
    """The result of a transport solve. Only the status "converged" vouches for it.

    The plan and the potentials are worked out when first asked for. Like the values, they are None
    where the run left none. The `certificate` says how right each is.
    `mass` is the total of an unbalanced or partial plan; `exact_cost` is the least cost at gamma 0.
    """

    _NATIVE = "_plan", _native.Plan

    objective: Decimal | None
    objective_kl: Decimal | None
    transport_cost: Decimal | None
    marginal_error: Decimal | None
    matvecs: int
    certificate: Certificate | None
    _plan: _native.Plan | None = field(repr=False)
    implied_marginal_error: Decimal | None = field(default=None, kw_only=True)
    mass: Decimal | None = field(default=None, kw_only=True)
    exact_cost: Fraction | None = field(default=None, kw_only=True)
    _labels: tuple[Any, Any] | None = field(default=None, kw_only=True, repr=False)

    @cached_property
    def plan(self) -> NDArray[np.float64] | None:
        """The plan, rounded to float64. It warns if a small rho puts the mass out of that range."""
        self._check_mass()
        return np.asarray(self._plan.floats()) if self._plan else None

    @in_default_floats
    def _fits(self, dtype: Any = np.float64) -> bool:
        """Whether the mass, which a small rho can make anything, is in the range of this type."""
        if not self.mass:
            return True
        limits = np.finfo(dtype if np.dtype(dtype).itemsize < 8 else np.float64)
        return float(limits.tiny) <= float(self.mass) <= float(limits.max)

    def _check_mass(self, dtype: Any = np.float64) -> None:
        if not self._fits(dtype):
            note = f"{np.dtype(dtype)} cannot hold a plan of mass {self.mass:.3g}; read log_plan"
            _failure.warn([Note(note, "rounded")], stacklevel=4)

    @cached_property
    def plan_decimal(self) -> NDArray[np.object_] | None:
        """The plan with every digit, as an array of Decimals."""
        if self._plan:
            rows = range(self._plan.shape[0])
            return np.concatenate([received(self._plan.row(i, True)) for i in rows])
        # An earlier version's pickle has only the floats, if they are all that there is.
        return None if self.plan is None else received(self.plan.tolist())

    @cached_property
    def plan_frame(self) -> Any:
        """The plan as a DataFrame, with the labels of the cost, or else of the weights."""
        import pandas

        rows, columns = self._labels or (None, None)
        return None if self.plan is None else pandas.DataFrame(self.plan, rows, columns)

    @cached_property
    def plan_sparse(self) -> Any:
        """The plan as SciPy's `csr_array`, without the entries that vanish at its precision."""
        from scipy.sparse import csr_array

        if not self._plan:
            return None if self.plan is None else csr_array(self.plan)
        self._check_mass()
        entries, columns, starts = self._plan.sparse()
        return csr_array((received(entries)[0], columns, starts), self._plan.shape)

    @cached_property
    def cost_scale(self) -> Decimal | None:
        """What `scale_cost` divided the costs by."""
        return Decimal(self._plan.cost_scale()) if self._plan else None

    def row(self, i: int, decimal: bool = False) -> NDArray[Any]:
        """`plan[i]`, or `plan_decimal[i]`, without the other rows."""
        rows = self._engine().shape[0]
        if not -rows <= operator.index(i) < rows:
            raise IndexError(f"there is no row {i} in a plan of {rows} rows, counted from 0")
        if not decimal:
            self._check_mass()
        return received(self._engine().row(int(i) % rows, bool(decimal))).ravel()

    def apply(self, v: Numbers, decimal: bool = False) -> NDArray[Any]:
        """`plan @ v` without the matrix, for a vector or for columns of them."""
        return self._product(v, False, decimal)

    def apply_transpose(self, v: Numbers, decimal: bool = False) -> NDArray[Any]:
        """`plan.T @ v`, in the same way."""
        return self._product(v, True, decimal)

    def _product(self, v: Any, is_transposed: bool, decimal: bool) -> NDArray[Any]:
        if not decimal:
            self._check_mass()
        labels = self._labels and self._labels[0 if is_transposed else 1]
        array = _exact.as_array(_labels.in_order(v, labels, "v"), "v")
        factor = Table.columns(array, "v").native()
        product = received(self._engine().apply(factor, is_transposed, bool(decimal)))
        return product.ravel() if array.ndim == 1 else product

    def witness(self) -> dict[str, Any]:
        """The problem and the potentials as exact strings, from which anyone can prove the result.

        `json.dump` writes it as the command's `--witness` does. A seed, gamma 0 and a result
        without potentials have none, and raise ValueError.
        """
        return dict(json.loads(self._engine().witness()))

    def gradient(self, wrt: Variable, of: Value = "objective", decimal: bool = False) -> Any:
        """The gradient of a value: an array in the shape of `wrt`, or a number for gamma.

        In a balanced problem the gradient in the weights has a weighted mean of 0. It is right to
        100 tolerances of its largest entry, or warns. With `digits` it warns if it is only checked.
        """
        if not decimal and wrt in ("cost", "x", "y"):
            self._check_mass()
        return self._gradient(wrt, str(of), decimal=decimal)

    def gradient_assurance(self, wrt: Variable, of: Value = "objective") -> Assurance:
        """What stands behind that gradient."""
        return self._standing(wrt, str(of))[0]

    def gradient_error(self, wrt: Variable, of: Value = "objective") -> Decimal:
        """The most that an entry of that gradient is off by, before it is rounded to float64."""
        return self._standing(wrt, str(of))[1]

    @cached_property
    @in_default_floats
    def potentials(self) -> Potentials | None:
        """The dual variables, rounded to float64."""
        if self._plan:
            return self._potentials(False)
        whole = self.potentials_decimal
        return Potentials(*(side.astype(np.float64) for side in whole)) if whole else None

    @cached_property
    def potentials_decimal(self) -> Potentials | None:
        """The dual variables with every digit, as arrays of Decimals."""
        return self._potentials(True)

    def _potentials(self, decimal: bool) -> Potentials | None:
        sides = self._plan.potentials(decimal) if self._plan else None
        return Potentials(*(received(side).ravel() for side in sides)) if sides else None

    @cached_property
    def log_plan(self) -> NDArray[np.float64] | None:
        """The natural logarithms of the entries, which exist where those are too small to write."""
        if self._plan:
            return np.asarray(self._plan.log_floats())
        whole = self.log_plan_decimal
        return None if whole is None else whole.astype(np.float64)

    @cached_property
    def log_plan_decimal(self) -> NDArray[np.object_] | None:
        """The logarithms with every digit."""
        if plan := self._plan:
            return np.array([received(plan.log_row(i)) for i in range(plan.shape[0])])
        return None


@dataclass(frozen=True)
class DivergenceCertificate:
    """Proved bounds on a divergence."""

    value: Interval


@dataclass(frozen=True, eq=False)
class Divergence(_Differentiable):
    """A Sinkhorn divergence. If it "converged", `value` is within 100 tolerances of its size."""

    _NATIVE = "_terms", _native.Terms

    value: Decimal | None
    matvecs: int
    certificate: DivergenceCertificate | None
    _terms: _native.Terms | None = field(repr=False)

    def gradient(self, wrt: Variable, decimal: bool = False) -> Any:
        """The gradient in "x", "y", "mu", "nu" or "gamma", as `Solution.gradient` gives it."""
        return self._gradient(wrt, decimal=decimal)

    def gradient_assurance(self, wrt: Variable) -> Assurance:
        """What stands behind that gradient."""
        return self._standing(wrt)[0]

    def gradient_error(self, wrt: Variable) -> Decimal:
        """The most that an entry of that gradient is off by, before it is rounded to float64."""
        return self._standing(wrt)[1]


@dataclass(frozen=True)
class Proof:
    """Proved bounds. Where no feasible point was verified, only `objective.low` is known.

    For a program, `x_error` is in l1 over the total of x, and `entry_error` bounds each |ln(x/x*)|.
    """

    objective: Interval
    x_error: Decimal | None
    entry_error: Decimal | None = None


@dataclass(frozen=True, eq=False)
class Estimate(_Run):
    """The result of an entropy-linear program. Only the status "converged" vouches for it.

    `entry_error` is the most that any variable is off by, as a share of itself. It is checked; the
    `certificate` has what is proved.
    """

    objective: Decimal | None
    residual: Decimal | None
    gap: Decimal | None
    certificate: Proof | None
    x: NDArray[np.float64]
    multipliers: NDArray[np.float64] | None = field(default=None, kw_only=True, repr=False)
    entry_error: Decimal | None = field(default=None, kw_only=True)
    _x_text: list[str] | None = field(default=None, kw_only=True, repr=False)

    @cached_property
    def x_decimal(self) -> NDArray[np.object_]:
        """The variables with every digit, as an array of Decimals."""
        return _decimals(self.x, self._x_text)


@dataclass(frozen=True, eq=False)
class Balanced(Estimate):
    """A table balanced as a program. `x` has its cells, and `multipliers` one for each total."""

    _shape: tuple[int, ...] = field(kw_only=True, repr=False)
    _labels: tuple[Any, Any] = field(kw_only=True, repr=False)

    @property
    def plan(self) -> NDArray[np.float64] | None:
        """The table, in the seed's shape, rounded to float64."""
        return self.x.reshape(self._shape) if self.x.size else None

    @property
    def plan_decimal(self) -> NDArray[np.object_] | None:
        """The table with every digit, as an array of Decimals."""
        return self.x_decimal.reshape(self._shape) if self.x.size else None

    @property
    def plan_frame(self) -> Any:
        """A table of two dimensions as a DataFrame, with the labels of the seed or its totals."""
        import pandas

        return None if self.plan is None else pandas.DataFrame(self.plan, *self._labels)


@dataclass(frozen=True, eq=False)
class Fit(_Run):
    """A regression. `certificate.x_error` covers each coefficient and the intercept."""

    objective: Decimal | None
    gap: Decimal | None
    certificate: Proof | None
    coefficients: NDArray[np.float64]
    coefficients_decimal: NDArray[np.object_] = field(repr=False)
    intercept: Decimal | None


def _account(found: dict[str, Any]) -> dict[str, Any]:
    account: dict[str, Any] = found["account"]
    return account | {"warnings": _failure.notes(account["warnings"])}


def _interval(ends: list[str]) -> Interval:
    return Interval(*map(Decimal, ends))


def _certificate(intervals: list[Any], errors: list[str]) -> Certificate:
    objective, objective_kl, cost, mass = (ends and _interval(ends) for ends in intervals)
    plan_error, entry_error, potential_error = map(Decimal, errors)
    return Certificate(
        objective, objective_kl, cost, plan_error, entry_error, potential_error, mass
    )


def solution(
    found: dict[str, Any], settings: Settings, labels: tuple[Any, Any] | None = None
) -> Solution:
    objective, objective_kl, transport_cost, mass, error, implied = map(decimal, found["values"])
    return Solution(
        **_account(found),
        objective=objective,
        objective_kl=objective_kl,
        transport_cost=transport_cost,
        mass=mass,
        exact_cost=found["exact_cost"] and Fraction(_exact.number(found["exact_cost"])),
        marginal_error=error,
        implied_marginal_error=implied,
        matvecs=found["matvecs"],
        certificate=found["certificate"] and _certificate(*found["certificate"]),
        _plan=found["plan"],
        _settings=settings,
        _labels=labels,
    )


def divergence(found: dict[str, Any], settings: Settings) -> Divergence:
    return Divergence(
        **_account(found),
        value=decimal(found["value"]),
        matvecs=found["matvecs"],
        certificate=found["certificate"] and DivergenceCertificate(_interval(found["certificate"])),
        _terms=found["terms"],
        _settings=settings,
    )


def _proof(proved: Any) -> Proof | None:
    return Proof(_interval(proved[0]), *map(decimal, proved[1:])) if proved else None


@in_default_floats
def _decimals(floats: NDArray[np.float64], text: list[str] | None) -> NDArray[np.object_]:
    """Without text, the floats are all that there is, and the engine would write 17 digits."""
    return received([f"{x:.17g}" for x in floats.tolist()] if text is None else text)


def estimate(found: dict[str, Any]) -> Estimate:
    return Estimate(**_program(found))


def balanced(found: dict[str, Any], shape: tuple[int, ...], labels: tuple[Any, Any]) -> Balanced:
    return Balanced(**_program(found), _shape=shape, _labels=labels)


def _program(found: dict[str, Any]) -> dict[str, Any]:
    objective, residual, gap, _ = map(decimal, found["values"])
    return _account(found) | {
        "objective": objective,
        "residual": residual,
        "gap": gap,
        "certificate": _proof(found["certificate"]),
        "x": received(found["x"])[0],
        "multipliers": received(found["multipliers"])[0],
        "entry_error": decimal(found["entry_error"]),
        "_x_text": found["x_text"],
    }


def fit(found: dict[str, Any]) -> Fit:
    objective, _, gap, intercept = map(decimal, found["values"])
    coefficients = received(found["x"])[0]
    return Fit(
        **_account(found),
        objective=objective,
        gap=gap,
        certificate=_proof(found["certificate"]),
        coefficients=coefficients,
        coefficients_decimal=_decimals(coefficients, found["x_text"]),
        intercept=intercept,
    )
