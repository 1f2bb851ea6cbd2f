"""Partial transport beside POT, until every entry is right to a millionth of itself.

Times are the processor's. Run it with OMP_NUM_THREADS=1, so that POT's products have one thread.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import ot
import problems
from trial import duration, heading, row

import unsink

GAMMA, ACCURACY = 0.02, 1e-6
# They take the same steps, so the quicker is the one with the quicker step.
METHODS = "sinkhorn", "sinkhorn_log"
# POT is cut off at this many times our time.
PATIENCE = 20


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = run()
    return time.process_time() - start, result


def by_unsink(problem: problems.Problem, mass: float, tol: float | None = None) -> Any:
    return unsink.partial(*problem, GAMMA, mass, tol=tol, threads=1).plan


def by_pot(
    problem: problems.Problem, mass: float, method: str, seconds: float
) -> tuple[float, int, float]:
    """The time, the iterations and the error of the longest run that is not yet accurate."""
    (cost, mu, nu), best = problem, by_unsink(problem, mass, 1e-11)
    solve = partial(ot.partial.entropic_partial_wasserstein, mu, nu, cost, GAMMA, mass, method)
    count, longest = 1, (0.0, 0, np.inf)
    while longest[0] < seconds:
        taken, plan = timed(partial(solve, numItermax=count))
        error = np.abs(np.log(plan[best > 1e-300] / best[best > 1e-300])).max()
        if error <= ACCURACY:
            break
        longest = taken, count, error
        count += 1 + count // 2
    return longest


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("Points", "Weights", "Mass", "unsink", "POT, not yet accurate", "Ratio")
    for size in (300, 2000):
        for weights, mass in (("uniform", 0.5), ("random", 0.7), ("uniform", 0.9)):
            problem = problems.gaussian(size, weights)
            ours = min(timed(partial(by_unsink, problem, mass))[0] for _ in range(3))
            runs = {method: by_pot(problem, mass, method, PATIENCE * ours) for method in METHODS}
            method = min(runs, key=lambda method: runs[method][0] / runs[method][1])
            theirs, count, error = runs[method]
            of_pot = f"{duration(theirs)}, off by {error:.1g} after {count} of `{method}`"
            row(size, weights, mass, duration(ours), of_pot, f"over {theirs / ours:.2g}")
