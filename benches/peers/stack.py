"""Many small problems through `solve_many`, beside a loop of `solve`. Both read every plan."""

import time
from collections.abc import Callable, Iterable

import numpy as np
from trial import duration, heading, row

import unsink

COUNT, SIZE, GAMMA, ROUNDS = 10_000, 4, 0.1, 3


def seconds(solve: Callable[[], Iterable[unsink.Solution]]) -> float:
    start = time.perf_counter()
    plans = [result.plan for result in solve() if result.status == "converged"]
    assert len(plans) == COUNT
    return time.perf_counter() - start


def main() -> None:
    random = np.random.default_rng(0)
    costs = random.random((COUNT, SIZE, SIZE))
    mus, nus = random.dirichlet(np.ones(SIZE), (2, COUNT))
    ways = [
        lambda: (unsink.solve(*problem, GAMMA) for problem in zip(costs, mus, nus, strict=True)),
        lambda: unsink.solve_many(costs, mus, nus, GAMMA),
    ]
    # In turns, so that other work on the machine slows both alike.
    loop, stack = np.min([[seconds(way) for way in ways] for _ in range(ROUNDS)], axis=0)
    heading("Problems", "A loop of solve", "solve_many", "Ratio")
    row(f"{COUNT:,} of {SIZE} x {SIZE}", duration(loop), duration(stack), f"{loop / stack:.1f}x")


if __name__ == "__main__":
    main()
