"""Clouds beside MultiScaleOT at equal marginal error, and the CPU time of 128 x 128 images.

The clouds are uniform in the unit square, with squared distances and gamma 1 / n. A time runs from
the points to a sparse plan. MultiScaleOT is cut off at `PATIENCE` times our time. It is left out
unless it is installed: `pip install multiscaleot` needs CMake and Eigen.
"""

import time
from importlib.util import find_spec

import numpy as np
import problems
from scipy import sparse
from trial import Trial, duration, heading, isolated, row

import unsink

PATIENCE = 10
ERRORS = [1e-2, 1e-3, 1e-6]


def square(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x, y = np.random.default_rng(size).random((2, size, 2))
    return x, y, np.full(size, 1 / size)


def ours(size: int, error: float) -> Trial:
    x, y, weights = square(size)
    problem = unsink.Points(x, y, metric="sqeuclidean"), weights, weights, 1 / size
    return lambda: unsink.solve(*problem, tol=error).plan_sparse, weights, weights


def theirs(size: int, error: float) -> Trial:
    import MultiScaleOT as peer

    x, y, weights = square(size)
    # Each layer of its tree has four times the points of the one above.
    depth = round(np.log(size) / np.log(4))

    def run() -> sparse.csr_array:
        trees = [peer.TMultiScaleSetup(points, weights, depth, childMode=0) for points in (x, y)]
        cost = peer.THierarchicalCostFunctionProvider_SquaredEuclidean(*trees)
        schedule = peer.TEpsScalingHandler()
        schedule.setupGeometricMultiLayerB(depth + 1, 1 / size, 4.0, 2, 2)
        solver = peer.TSinkhornSolverStandard(schedule, 0, depth, error, *trees, cost)
        solver.initialize()
        solver.solve()
        return sparse.csr_array(solver.getKernelCSRDataTuple(), shape=(size, size))

    return run, weights, weights


def race(size: int, error: float) -> str:
    own = isolated(ours, size, error)
    if own is None or not own[1] <= error:
        raise SystemExit(f"unsink did not arrive at {size} points: {own}")
    other = isolated(theirs, size, error, seconds=PATIENCE * own[0])
    if other is None:
        return f"{duration(own[0])}, >{PATIENCE}x"
    shortfall = "" if other[1] <= error else f" to an error of {other[1]:.1e}"
    return f"{duration(own[0])}, {other[0] / own[0]:.1f}x{shortfall}"


def cpu_time(kind: str, metric: str, gamma: str) -> str:
    mu, nu = (image.ravel() for image in problems.dotmark_images(kind, 128))
    grid, start = unsink.Grid((128, 128), metric=metric), time.process_time()
    found = unsink.solve(grid, mu, nu, gamma, tol=1e-6, scale_cost="max")
    return f"{duration(time.process_time() - start)}, {found.status}"


if __name__ == "__main__":
    if find_spec("MultiScaleOT"):
        heading("Points", *(f"error {error:g}" for error in ERRORS))
        for size in (10_000, 40_000):
            row(size, *(race(size, error) for error in ERRORS))
    if problems.data_folder():
        costs = [("sqeuclidean", "1e-6"), ("manhattan", "1e-6"), ("euclidean", "1e-5")]
        heading("Images", *(f"{metric} at {gamma}" for metric, gamma in costs))
        for kind in ("ClassicImages", "CauchyDensity"):
            row(kind, *(cpu_time(kind, *cost) for cost in costs))
