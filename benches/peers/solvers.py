"""Each solver as a call that returns its plan. Conversions and compilation happen beforehand."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import ot
import regot
from ott.geometry.geometry import Geometry
from ott.solvers import linear
from problems import Problem

import unsink

jax.config.update("jax_enable_x64", True)

# The likeliest to be quick come first, since the best time so far limits the rest.
PEERS = [
    "POT sinkhorn",
    "RegOT sinkhorn_splr",
    "RegOT sinkhorn_ssns",
    "POT sinkhorn_stabilized",
    "OTT-JAX",
    "POT sinkhorn_log",
]


def prepare(
    solver: str, problem: Problem, gamma: float, tol: float, iterations: int = 1_000_000
) -> Callable[[], Any]:
    """`tol` is an l1 error. POT and RegOT stop on an l2 norm, which is scaled to match."""
    cost, mu, nu = problem
    match solver.split():
        case ["unsink", *named]:
            options = dict(zip(["method", "precision"], named, strict=False), max_iter=iterations)
            return lambda: unsink.solve(cost, mu, nu, gamma, tol=tol, **options).plan
        case ["POT", method]:
            stop = {"stopThr": tol / np.sqrt(len(nu)), "numItermax": iterations, "warn": False}
            return lambda: ot.sinkhorn(mu, nu, cost, gamma, method=method, **stop)
        case ["RegOT", method]:
            by_column, l2 = np.asfortranarray(cost), tol / np.sqrt(len(mu) + len(nu))
            solve = getattr(regot, method)
            return lambda: solve(by_column, mu, nu, gamma, tol=l2, max_iter=iterations).plan
        case ["OTT-JAX"]:

            def plan(cost: Any, mu: Any, nu: Any) -> Any:
                geometry = Geometry(cost_matrix=cost, epsilon=gamma)
                return linear.solve(
                    geometry, mu, nu, threshold=tol, max_iterations=iterations
                ).matrix

            arrays = [jax.numpy.asarray(array) for array in problem]
            compiled = jax.jit(plan).lower(*arrays).compile()
            return lambda: np.asarray(compiled(*arrays))
    raise ValueError(f"unknown solver {solver!r}")
