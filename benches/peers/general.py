"""`elp` and `balance` beside loops in NumPy that run to a residual of 1e-10, on one thread."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from trial import duration, heading, least_time, row

import unsink

TOLERANCE = 1e-10


def raking(size: int):
    """Weights within half and twice their design, to the totals of four factors."""
    random = np.random.default_rng(0)
    groups = np.vstack([np.eye(k)[random.integers(k, size=size)].T for k in (2, 5, 6, 9)])
    design = random.lognormal(0, 0.3, size)
    low, high = design / 2, design * 2
    totals = groups @ np.clip(design * np.exp(random.normal(0, 0.25, 22) @ groups), low, high)

    def newton():
        y = np.zeros(len(totals))
        while True:
            free = design * np.exp(y @ groups)
            x = np.clip(free, low, high)
            residual = totals - groups @ x
            if np.abs(residual / totals).max() < TOLERANCE:
                return x
            y += np.linalg.lstsq((groups * (x * (x == free))) @ groups.T, residual)[0]

    options = {"prior": design, "mass": None, "bounds": (low, high), "threads": 1}
    return lambda: unsink.elp(groups, totals, **options).x, newton


def cube(side: int):
    random = np.random.default_rng(0)
    seed, truth = random.random((side,) * 3), random.lognormal(size=(side,) * 3)
    margins = {(0, 1): truth.sum(2), (0, 2): truth.sum(1), (1, 2): truth.sum(0)}

    def fitting():
        table = seed.copy()
        while np.abs(table.sum(2) / margins[0, 1] - 1).max() > TOLERANCE:
            for axis, totals in zip((2, 1, 0), margins.values(), strict=True):
                table *= np.expand_dims(totals / table.sum(axis), axis)
        return table

    return lambda: unsink.balance(seed, margins=margins, threads=1).plan, fitting


def gras(side: int):
    """A tenth of the cells are negative."""
    random = np.random.default_rng(0)
    shape = side, side
    seed = random.lognormal(size=shape) * np.where(random.random(shape) < 0.1, -1, 1)
    truth = seed * random.lognormal(0, 0.3, shape)
    mu, nu = truth.sum(1), truth.sum(0)

    def scaling():
        positive, negative, r = np.maximum(seed, 0), np.maximum(-seed, 0), np.ones(side)
        while True:
            p, n = r @ positive, (1 / r) @ negative
            s = (nu + np.sqrt(nu**2 + 4 * p * n)) / (2 * p)
            p, n = positive @ s, negative @ (1 / s)
            if np.abs((p * r - n / r) / mu - 1).max() < TOLERANCE:
                return positive * np.outer(r, s) - negative / np.outer(r, s)
            r = (mu + np.sqrt(mu**2 + 4 * p * n)) / (2 * p)

    return lambda: unsink.balance(seed, mu, nu, threads=1).plan, scaling


def moments(count: int, low: float):
    """Those of two bells, on 1,000 points."""
    t = np.linspace(0, 1, 1000)
    density = np.exp(-((t - 0.3) ** 2) / 0.005) + np.exp(-((t - 0.7) ** 2) / 0.01) / 2
    powers = np.linspace(low, 1, 1000) ** np.arange(1, count + 1)[:, None]
    return partial(unsink.elp, powers, powers @ (density / density.sum()), threads=1)


if __name__ == "__main__":
    threadpool_limits(1)
    heading("Problem", "unsink", "NumPy", "Ours over theirs")
    for name, (ours, theirs) in {
        "Raking 20,000 weights between bounds": raking(20_000),
        "Raking 100,000": raking(100_000),
        "50 x 50 x 50, to its two-way margins": cube(50),
        "GRAS on 300 x 300": gras(300),
    }.items():
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-6)
        times = least_time(ours), least_time(theirs)
        row(name, *map(duration, times), f"{times[0] / times[1]:.2g}")
    for low in (-1, 0):
        row(f"16 power moments on [{low}, 1]", duration(least_time(moments(16, low))), "", "")
