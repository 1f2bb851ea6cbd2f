"""One run, watched against the proved optimum."""

from dataclasses import dataclass, field
from decimal import Decimal
from html import escape
from os import PathLike
from typing import Any, Literal, Unpack

from . import _native, _observer, _problem, _results
from ._exact import Number, Numbers, decimal
from ._observer import Observer
from ._problem import Cost, Posing
from ._results import Solution
from ._settings import Limits, Prove, Settings, Tuning, split
from ._solve import SolveOptions


@dataclass(frozen=True)
class Sample:
    """A row of the command's trace.csv. `scaling_range` is the decades that u and v span."""

    iteration: int
    residual: Decimal
    plan_error: Decimal | None
    scaling_range: float


@dataclass(frozen=True)
class Event:
    """The underflow or overflow that doomed a run. Its row and column are counted from 1."""

    kind: Literal["underflow", "overflow"]
    iteration: int
    row: int | None
    column: int | None


@dataclass(frozen=True, eq=False)
class Explanation:
    """A run beside the proved optimum. It shows as its report in a notebook.

    `contraction_rate` is what Sinkhorn's error is multiplied by in an iteration near the optimum,
    and `lost_share` the part of the optimum's mass that underflow took from the run's kernel.
    """

    solution: Solution
    plan_error: Decimal | None
    trace: list[Sample]
    contraction_rate: float
    lost_share: float
    first_event: Event | None
    account: str
    html: str = field(repr=False)

    def __repr__(self) -> str:
        return self.account

    def _repr_html_(self) -> str:
        # In a frame, so that the page's styles do not reach the notebook's.
        return f'<iframe srcdoc="{escape(self.html)}" width="100%" height="700"></iframe>'


def explain(
    cost: Cost,
    mu: Numbers | None,
    nu: Numbers | None,
    gamma: Number,
    method: str = "sinkhorn",
    precision: str | None = None,
    tol: Number | None = None,
    *,
    out: str | PathLike[str] | None = None,
    certify: bool = False,
    prove: Prove = "all",
    observer: Observer | None = None,
    **options: Unpack[SolveOptions],
) -> Explanation:
    """Run a named method as `solve` does, and say when and where it went wrong.

    `out` is a folder for report.html and trace.csv. The other keywords are those of `solve`.
    """
    posing, limits, tuning = split(options, Posing, Limits, Tuning)
    aims = {"method": method, "precision": precision, "tol": tol}
    settings = Settings.of(**aims, certify=certify, prove=prove, **limits, **tuning)
    problem = _problem.state(cost, mu, nu, gamma, **posing).native(settings.threads)
    found = _native.explain(problem, settings, out, _observer.native(observer))
    read: dict[str, Any] = {
        "solution": _results.solution(found["solution"], settings, _problem.labels(cost, mu, nu)),
        "plan_error": decimal(found["plan_error"]),
        "trace": [
            Sample(int(iteration), Decimal(residual), decimal(error or None), float(span))
            for iteration, residual, error, span in found["trace"]
        ],
        "first_event": found["first_event"] and Event(*found["first_event"]),
    }
    return Explanation(**found | read)
