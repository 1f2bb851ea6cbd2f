"""`balance` on a large sparse seed, beside RAS in SciPy, to a marginal error of 1e-9."""

import time
from functools import partial

import numpy as np
from scipy import sparse
from trial import duration, heading, least_time, row

import unsink

SIZE, ENTRIES_OF_A_ROW, TOLERANCE = 50_000, 10, 1e-9
# RAS is cut off at this many times our time.
PATIENCE = 10


def problem(is_banded: bool) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The totals are those of another table on the same cells."""
    random = np.random.default_rng(0)
    rows = np.repeat(np.arange(SIZE), ENTRIES_OF_A_ROW)
    band = np.tile(np.arange(ENTRIES_OF_A_ROW), SIZE)
    offsets = band if is_banded else random.integers(SIZE, size=rows.size) * (band > 0)
    places = rows, (rows + offsets) % SIZE
    seed, other = (sparse.csr_array((random.lognormal(size=rows.size), places)) for _ in range(2))
    return seed, other.sum(axis=1), other.sum(axis=0)


def ras(seed: sparse.csr_array, mu: np.ndarray, nu: np.ndarray, seconds: float) -> float | None:
    start, transposed, v = time.perf_counter(), seed.T.tocsr(), np.ones(SIZE)
    while time.perf_counter() - start < seconds:
        sums = transposed @ (mu / (seed @ v))
        if np.abs(sums * v - nu).sum() <= TOLERANCE * mu.sum():
            return time.perf_counter() - start
        v = nu / sums
    return None


if __name__ == "__main__":
    heading("Seed", "unsink", "RAS")
    for name in ("scattered", "banded"):
        given = problem(name == "banded")
        solve = partial(unsink.balance, *given, tol=TOLERANCE)
        found, ours = solve(), least_time(solve)
        theirs = ras(*given, PATIENCE * ours)
        verdict = duration(theirs) if theirs else f"not there in {PATIENCE} times as long"
        row(name, f"{duration(ours)}, {found.status}", verdict)
