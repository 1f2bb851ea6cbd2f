"""Entropy-regularized optimal transport at any precision.

>>> import unsink
>>> r = unsink.solve([[0, 1], [1, 0]], ["1/2", "1/2"], ["1/2", "1/2"], 1, digits=30)
>>> r.status, str(r.transport_cost)[:30]
('converged', '0.2689414213699951207488407581')

Input is exact: "0.1" is one tenth, and the float 0.1 is the binary number that it holds.
Bad input raises ValueError. If the default method fails, it raises NotConverged.
"""

from . import pot
from ._balance import balance
from ._barycenter import Barycenter, BarycenterCertificate, barycenter
from ._estimate import elp, regress
from ._explain import Event, Explanation, Sample, explain
from ._failure import NotConverged, UnsinkWarning
from ._native import VERSION as __version__
from ._observer import Progress
from ._problem import Grid, Points
from ._results import (
    Balanced,
    Certificate,
    Divergence,
    DivergenceCertificate,
    Estimate,
    Fit,
    Interval,
    Potentials,
    Proof,
    Solution,
)
from ._solve import divergence, partial, solve
from ._stack import pairwise, solve_many
from ._study import Cell, Check, Summary, SweepResult, Threshold, breakdown, check, sweep
from ._traffic import Agreement, Distribution, Flows, TripLengths, gravity, tomography

__all__ = [
    "Agreement",
    "Balanced",
    "Barycenter",
    "BarycenterCertificate",
    "Cell",
    "Certificate",
    "Check",
    "Distribution",
    "Divergence",
    "DivergenceCertificate",
    "Estimate",
    "Event",
    "Explanation",
    "Fit",
    "Flows",
    "Grid",
    "Interval",
    "NotConverged",
    "Points",
    "Potentials",
    "Progress",
    "Proof",
    "Sample",
    "Solution",
    "Summary",
    "SweepResult",
    "Threshold",
    "TripLengths",
    "UnsinkWarning",
    "__version__",
    "balance",
    "barycenter",
    "breakdown",
    "check",
    "divergence",
    "elp",
    "explain",
    "gravity",
    "pairwise",
    "partial",
    "pot",
    "regress",
    "solve",
    "solve_many",
    "sweep",
    "tomography",
]
