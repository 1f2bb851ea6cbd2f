"""POT's general solvers, `solve` and `solve_sample`, and their result."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _native, _results
from .._exact import Number, Numbers
from .._floats import in_default_floats
from . import _exact_cost
from ._call import POT_ITERATIONS, POT_THRESHOLD, Call, debiased, penalty, points, to_float
from ._real import Lacking, names_of, or_pot

# A converged value is right to this many tolerances.
_ALLOWANCE = 100


@dataclass(frozen=True, eq=False)
class OTResult:
    """As POT's. The plan and the potentials are worked out when they are first used."""

    value: Any
    value_linear: Any
    status: str | None
    _call: Call = field(repr=False)
    log: dict[str, Any] | None = field(default=None, repr=False)
    value_quad = None
    lazy_plan = None

    @cached_property
    def plan(self) -> Any:
        return self._call.plan()

    @cached_property
    @in_default_floats
    def sparse_plan(self) -> Any:
        plan = self._call.solutions[0].plan_sparse
        return None if plan is None else plan.astype(self._call.dtype)

    @cached_property
    @in_default_floats
    def potentials(self) -> tuple[Any, Any]:
        """The dual variables, over `reg` unless that is 0."""
        if self._call.unit == 0:
            return _exact_cost.duals(self._call)
        u, v = self._call.with_potentials().log("log_u log_v").values()
        return u, v

    @property
    def potential_a(self) -> Any:
        return self.potentials[0]

    @property
    def potential_b(self) -> Any:
        return self.potentials[1]

    @property
    def marginals(self) -> tuple[Any, Any]:
        return self.marginal_a, self.marginal_b

    @property
    def marginal_a(self) -> Any:
        return self._call.cast(self._call.solutions[0].apply(np.ones(self._call.shape[1])))

    @property
    def marginal_b(self) -> Any:
        ones = np.ones(self._call.shape[0])
        return self._call.cast(self._call.solutions[0].apply_transpose(ones))

    def __getattr__(self, name: str) -> Any:
        """The rest of POT's attributes are the same for all its results on NumPy."""
        if name not in ("a_to_b", "b_to_a", "citation", "_backend"):
            raise AttributeError(f"'OTResult' object has no attribute {name!r}")
        return getattr(names_of("ot.utils")("OTResult")(), name)


@or_pot()
def solve(
    M: Numbers,
    a: Numbers | None = None,
    b: Numbers | None = None,
    reg: Number | None = None,
    c: Numbers | None = None,
    reg_type: Any = "KL",
    unbalanced: Number | Numbers | None = None,
    unbalanced_type: str = "KL",
    method: str | None = None,
    n_threads: int = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    potentials_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
) -> Any:
    """Exact, entropic or unbalanced transport on the costs `M`. It returns an `OTResult`."""
    if method not in (None, "sinkhorn", "sinkhorn_log"):
        raise Lacking(f"the method {method!r}")
    kind = _Kind(reg or 0, c, reg_type, unbalanced, unbalanced_type, max_iter, tol, verbose)
    return kind.result(kind.solved(M, a, b, potentials_init))


@or_pot()
def solve_sample(
    X_a: Numbers,
    X_b: Numbers,
    a: Numbers | None = None,
    b: Numbers | None = None,
    metric: str = "sqeuclidean",
    reg: Number | None = None,
    c: Numbers | None = None,
    reg_type: Any = "KL",
    unbalanced: Number | Numbers | None = None,
    unbalanced_type: str = "KL",
    lazy: bool = False,
    batch_size: int | None = None,
    method: str | None = None,
    n_threads: int = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    rank: int = 100,
    scaling: float = 0.95,
    potentials_init: Any = None,
    X_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
    random_state: Any = None,
    debias: bool | str = False,
    n_projections: int = 50,
    projections: Any = None,
    scaler: Any = None,
) -> Any:
    """`solve` between two clouds, without a matrix of their costs.

    With `debias`, the values are less the mean of those within each cloud. For a balanced problem
    with a `reg`, `value` is then the Sinkhorn divergence, right to its own leading digits.
    """
    others = {"method": method, "lazy": lazy or None, "scaler": scaler}
    for name, value in (others | {"debias": debias if debias == "split" else None}).items():
        if value is not None:
            raise Lacking(f"{name}={value!r}")
    kind = _Kind(reg or 0, c, reg_type, unbalanced, unbalanced_type, max_iter, tol, verbose)
    across = kind.solved(points(X_a, X_b, metric), a, b, potentials_init)
    if not debias:
        return kind.result(across)
    within = [kind.solved(points(x, x, metric), w, w, None) for x, w in ((X_a, a), (X_b, b))]
    calls = dict(zip(("res_ab", "res_aa", "res_bb"), (across, *within), strict=True))
    value, linear = (
        debiased(*(getattr(call.solutions[0], name) for call in calls.values()))
        for name in (kind.value_name, "transport_cost")
    )
    if reg and unbalanced is None:
        value = _divergence(across, tol)
    elif reg and not (
        np.array_equal(across.cost.x, across.cost.y) and np.array_equal(across.a, across.b)
    ):
        _check_difference(value, across)
    log = {name: kind.result(call) for name, call in calls.items()}
    return replace(
        log["res_ab"], value=across.cast(value), value_linear=across.cast(linear), log=log
    )


def _check_difference(value: float, across: Call) -> None:
    """Warns of an unbalanced value that is within the error which its terms are allowed."""
    found = across.solutions[0]
    size = abs(to_float(found.objective)) + to_float(found.mass) * across.unit
    error = _ALLOWANCE * float(found._settings.tol or 0) * size
    if abs(value) <= error:
        note = f"the debiased value may have no right digit: its terms are right to {error:.1g}"
        warnings.warn(note, stacklevel=4)


def _divergence(call: Call, tol: float | None) -> float:
    problem, settings = call.stated(call.b)
    # POT's default is absolute. As a share of the divergence it would call for MPFR at once.
    settings = replace(settings, tol=None) if tol is None else settings
    found = _results.divergence(_native.divergence(problem, settings, None), settings)
    if found.status != "converged":
        warnings.warn(f"the divergence did not converge: {found.message}", stacklevel=4)
    return to_float(found.value)


@dataclass(frozen=True)
class _Kind:
    """The arguments that `solve` and `solve_sample` share."""

    reg: Any
    c: Any
    reg_type: Any
    unbalanced: Any
    unbalanced_type: str
    max_iter: int | None
    tol: float | None
    verbose: bool

    def __post_init__(self) -> None:
        types = ("kl", "entropy") if self.unbalanced is None else ("kl",)
        if self.reg and str(self.reg_type).lower() not in types:
            raise Lacking(f"the reg_type {self.reg_type!r} in this problem")
        if self.reg and self.c is not None:
            raise Lacking("a reference plan c")
        if self.unbalanced is not None and str(self.unbalanced_type).lower() != "kl":
            raise Lacking(f"the unbalanced_type {self.unbalanced_type!r}")
        if self.unbalanced is not None and not self.reg:
            raise Lacking("unbalanced transport without reg")

    @property
    def value_name(self) -> str:
        is_relative = self.unbalanced is None and str(self.reg_type).lower() == "kl"
        return "objective_kl" if is_relative else "objective"

    def solved(self, cost: Any, a: Any, b: Any, start: Any) -> Call:
        if np.ndim(b) > 1:
            raise Lacking("several histograms in solve")
        iterations = POT_ITERATIONS if self.max_iter is None else self.max_iter
        if not self.reg:
            return _exact_cost.solved(a, b, cost, iterations)
        threshold = POT_THRESHOLD if self.tol is None else self.tol
        posing = {} if self.unbalanced is None else penalty(self.unbalanced, is_product=True)
        call = Call(a, b, cost, self.reg, iterations, threshold, **posing)
        call.solve(call.starts(start), self.verbose, warn=True, log=False)
        return call

    def result(self, call: Call) -> OTResult:
        # POT gives a status only without `reg`. A failure here always has one.
        status = call.solutions[0].message or (None if self.reg else "Converged")
        return OTResult(call.costs(self.value_name)[0], call.costs()[0], status, call)
