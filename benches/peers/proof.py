"""What a proof of every entry costs beside one of the plan, and a divergence beside a solve."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import problems
from scipy import sparse
from trial import duration, heading, least_time, row

import unsink

# The most that the default may take, in proofs of the plan alone.
ORDINARY, FAINT = 2, 4
# The same for a divergence with its gradient.
OF_DIVERGENCE = 5

Case = tuple[str, int, tuple[Any, Any, Any, float]]


def ring(size: int) -> Any:
    rows = np.repeat(np.arange(size), 5)
    columns = (rows + np.tile(np.arange(-2, 3), size)) % size
    return sparse.csr_array((np.tile([5.0, 2, 1, 2, 5], size), (rows, columns)))


def cases() -> Iterator[Case]:
    random = np.random.default_rng(1)
    for name in "cloud 1000 random", "cloud 1000 uniform", "cloud 4000 random":
        for gamma in 0.1, 0.01, 1e-4, 1e-9:
            # Equal weights make the plan nearly a permutation.
            target = FAINT if "uniform" in name and gamma < 0.01 else ORDINARY
            yield name, target, (*problems.build(name), gamma)
    yield "150,000 x 5", ORDINARY, (random.random((150_000, 5)), None, None, 0.05)
    line = unsink.Points(*random.random((2, 3000)), "sqeuclidean")
    for gamma in 0.01, 1e-6:
        yield "3,000 points on a line", ORDINARY, (line, None, None, gamma)
    apart = unsink.Points(*random.normal(size=(2, 700, 6)), "sqeuclidean")
    yield "700 points in 6 dimensions", FAINT, (apart, None, None, 0.02)
    yield "A ring of 50,000", FAINT, (ring(50_000), None, None, 0.5)


def solving(problem: tuple[Any, ...], prove: Any) -> Callable[[], Any]:
    def run() -> Any:
        found = unsink.solve(*problem, prove=prove)
        assert found.status == "converged", found
        plan = found.plan_sparse if sparse.issparse(problem[0]) else found.plan
        return plan, prove == "all" and found.potentials

    return run


def verdict(ratio: float, target: int) -> str:
    return f"{ratio:.1f}x" if ratio <= target else f"**{ratio:.1f}x**"


def divergence_in_solves(size: int, gamma: float) -> str:
    random = np.random.default_rng(size)
    x = random.random((size, 2))
    clouds = unsink.Points(x, x + 1e-3 * random.normal(size=x.shape), "sqeuclidean")

    def run() -> Any:
        found = unsink.divergence(clouds, None, None, gamma, tol=1e-4)
        assert found.status == "converged", found
        return found.gradient("x")

    both = least_time(run)
    plain = least_time(lambda: unsink.solve(clouds, None, None, gamma, tol=1e-4, prove="plan"))
    return f"{duration(both)}, {verdict(both / plain, OF_DIVERGENCE)}"


def main() -> None:
    heading("Problem", "gamma", "`plan`", "The default", "Target")
    for name, target, problem in cases():
        plan, whole = (least_time(solving(problem, prove)) for prove in ("plan", "all"))
        row(name, f"{problem[3]:g}", duration(plan), verdict(whole / plan, target), f"{target}x")
    gammas = 0.1, 0.01, 1e-3
    heading("Points", *(f"gamma {gamma:g}" for gamma in gammas))
    for size in 2000, 10_000:
        row(f"{size:,}", *(divergence_in_solves(size, gamma) for gamma in gammas))


if __name__ == "__main__":
    main()
