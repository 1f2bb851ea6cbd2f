"""Unbalanced transport beside POT and OTT-JAX, and gamma 0 beside POT's `emd2`.

A time runs from the costs to the plan. An unbalanced plan must come within 1e-8 of the optimum,
in l1 over the mass. We get the loosest power of ten as a tolerance that does so, and a peer the
fewest iterations. A peer is cut off at `PATIENCE` times our time.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import ot
import problems
from ott.geometry.geometry import Geometry
from ott.solvers import linear
from scipy.spatial.distance import cdist
from trial import duration, heading, least_time, row

import unsink

jax.config.update("jax_enable_x64", True)

PLAN_ERROR, PATIENCE = 1e-8, 12
GAMMAS = [0.1, 0.01, 1e-3]
PEERS = ["POT sinkhorn_translation_invariant", "POT sinkhorn", "POT sinkhorn_stabilized", "OTT-JAX"]

Solve = Callable[[], Any]


def peer_run(peer: str, problem: problems.Problem, gamma: float, iterations: int) -> Solve:
    """Exactly this many iterations."""
    cost, mu, nu = problem
    if peer.startswith("POT"):
        stop = {"method": peer.split()[1], "numItermax": iterations, "stopThr": 0}
        return lambda: ot.sinkhorn_unbalanced(mu, nu, cost, gamma, 1, **stop)

    def plan(cost: Any, mu: Any, nu: Any) -> Any:
        # OTT measures entropy from all ones, so the product of the weights goes into the costs.
        shifted = cost - gamma * (jax.numpy.log(mu)[:, None] + jax.numpy.log(nu))
        geometry, tau = Geometry(cost_matrix=shifted, epsilon=gamma), 1 / (1 + gamma)
        count = {"min_iterations": iterations, "max_iterations": iterations, "inner_iterations": 1}
        sides = {"tau_a": tau, "tau_b": tau, "recenter_potentials": True}
        return linear.solve(geometry, mu, nu, **sides, **count).matrix

    arrays = [jax.numpy.asarray(array) for array in problem]
    compiled = jax.jit(plan).lower(*arrays).compile()
    return lambda: compiled(*arrays).block_until_ready()


def fewest_iterations(
    run_of: Callable[[int], Solve], arrives: Callable[[Any], bool], most_seconds: float
) -> Solve | None:
    """The shortest run that arrives, to a tenth of its iterations, unless it takes too long."""
    too_few, enough, last = 0, 2, None
    while True:
        run, start = run_of(enough), time.perf_counter()
        plan = run()
        seconds = time.perf_counter() - start
        if arrives(plan):
            break
        # POT gives up on an underflow, and then returns the same plan whatever it is allowed.
        if seconds > most_seconds or last is not None and np.array_equal(plan, last, True):
            return None
        too_few, last = enough, plan
        enough = int(enough * min(4, 1.2 * most_seconds / seconds)) + 1
    while enough - too_few > max(1, enough // 10):
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if arrives(run_of(middle)()) else (middle, enough)
    return run_of(enough)


def race(problem: problems.Problem, gamma: float) -> str:
    optimum = unsink.solve(*problem, gamma, rho=1, tol=1e-12).plan

    def arrives(plan: Any) -> bool:
        return bool(np.abs(np.asarray(plan) - optimum).sum() <= PLAN_ERROR * optimum.sum())

    def ours(tol: float) -> Solve:
        return lambda: unsink.solve(*problem, gamma, rho=1, tol=tol).plan

    time_of_ours = least_time(
        next(filter(lambda run: arrives(run()), map(ours, 0.1 ** np.arange(6, 13))))
    )
    winner, best = None, PATIENCE * time_of_ours
    for peer in PEERS:
        run = fewest_iterations(partial(peer_run, peer, problem, gamma), arrives, best)
        if run and (seconds := least_time(run)) < best:
            winner, best = peer, seconds
    ratio = best / time_of_ours
    return f"{duration(time_of_ours)}, " + (
        f"{ratio:.1f}x {winner}" if winner else f">{ratio:.0f}x"
    )


def unbalanced() -> None:
    heading("Unbalanced, in 30 dimensions", *(f"gamma {gamma:g}" for gamma in GAMMAS))
    for size in (1000, 5000):
        cost = cdist(*np.random.default_rng(size).normal(size=(2, size, 30)), "sqeuclidean")
        problem = cost / cost.mean(), np.full(size, 1 / size), np.full(size, 1 / size)
        row(f"{size} points", *(race(problem, gamma) for gamma in GAMMAS))


def beside_emd2(name: str, problem: problems.Problem, ours: Solve) -> None:
    cost, mu, nu = problem
    theirs = ot.emd2(mu, nu, cost, numItermax=10**9)
    if not abs(float(ours().exact_cost) - theirs) <= 1e-9 * theirs:
        raise SystemExit(f"unsink and emd2 disagree on {name}")
    times = least_time(ours), least_time(lambda: ot.emd2(mu, nu, cost, numItermax=10**9))
    row(name, *map(duration, times), f"{times[1] / times[0]:.1f}x")


def limit() -> None:
    heading("Gamma 0", "unsink", "`emd2`", "Ratio")
    for size, weights in ((size, kind) for size in (1000, 3000) for kind in ("random", "uniform")):
        problem = problems.gaussian(size, weights)
        beside_emd2(
            f"{size} points, {weights} weights", problem, lambda p=problem: unsink.solve(*p, 0)
        )
    for kind in ["ClassicImages", "GRFmoderate"] if problems.data_folder() else []:
        first, second = problems.dotmark_images(kind, 64)
        pixels = np.indices(first.shape).reshape(2, -1).T
        problem = (
            cdist(pixels, pixels, "sqeuclidean"),
            first.ravel() / first.sum(),
            second.ravel() / second.sum(),
        )
        grid = unsink.Grid(first.shape, metric="sqeuclidean")
        beside_emd2(
            f"DOTmark {kind}, 64 x 64",
            problem,
            lambda g=grid, p=problem: unsink.solve(g, *p[1:], 0),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    unbalanced()
    limit()
