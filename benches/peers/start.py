"""The time of a solve from an earlier result, over that from none."""

from typing import Any

import numpy as np
from trial import heading, least_time, row

import unsink

SIZE = 1000


def share(gamma: float, jitter: float, factor: float, digits: int | None) -> float:
    random = np.random.default_rng(SIZE)
    x, y = random.normal(size=(2, SIZE, 2))
    mu, nu = (side / side.sum() for side in random.random((2, SIZE)))
    earlier = unsink.solve(unsink.Points(x, y, "sqeuclidean"), mu, nu, gamma, digits=digits)
    moved = unsink.Points(x + jitter * random.normal(size=x.shape), y, "sqeuclidean")

    def seconds(start: Any) -> float:
        return least_time(
            lambda: unsink.solve(moved, mu, nu, gamma * factor, digits=digits, start=start)
        )

    return seconds(earlier) / seconds(None)


def main() -> None:
    heading("gamma", "The same problem", "Points moved by 0.002", "Gamma halved")
    for gamma in 0.1, 0.01, 1e-3, 1e-4, 1e-6:
        changes = (gamma, 0, 1), (gamma, 0.002, 1), (gamma, 0, 0.5)
        row(f"{gamma:g}", *(f"{share(*it, None):.2f} ({share(*it, 30):.2f})" for it in changes))


if __name__ == "__main__":
    main()
