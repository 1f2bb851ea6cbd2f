"""POT 0.9, with the functions below solved by unsink, and so right at any `reg`.

    from unsink import pot as ot

Any other name, an option that unsink lacks, and the arrays of other frameworks go to POT itself.
"""

from . import _real, bregman, unbalanced
from ._exact_cost import emd2
from ._solvers import solve, solve_sample
from .bregman import empirical_sinkhorn_divergence, sinkhorn, sinkhorn2
from .unbalanced import sinkhorn_unbalanced, sinkhorn_unbalanced2

__all__ = [
    "bregman",
    "emd2",
    "empirical_sinkhorn_divergence",
    "sinkhorn",
    "sinkhorn2",
    "sinkhorn_unbalanced",
    "sinkhorn_unbalanced2",
    "solve",
    "solve_sample",
    "unbalanced",
]
__getattr__ = _real.names_of("ot")

_real.lend_submodules()
