"""The problems of the comparison. All solvers get one matrix, without empty rows and columns."""

import os
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

Problem = tuple[np.ndarray, np.ndarray, np.ndarray]


def data_folder() -> Path | None:
    folder = os.environ.get("UNSINK_DATA")
    return Path(folder) if folder else None


def clouds(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Two standard Gaussian clouds in the plane, with centres half a unit apart on each axis."""
    random = np.random.default_rng(size)
    return random.normal(size=(size, 2)), random.normal(size=(size, 2)) + 0.5


def gaussian(size: int, weights: str) -> Problem:
    cost = cdist(*clouds(size), "sqeuclidean")
    random = np.random.default_rng(0)
    mu, nu = random.random((2, size)) if weights == "random" else np.ones((2, size))
    return cost / cost.mean(), mu / mu.sum(), nu / nu.sum()


def images(first: np.ndarray, second: np.ndarray, metric: str) -> Problem:
    pixels = np.indices(first.shape).reshape(2, -1).T
    cost = cdist(pixels, pixels, metric)
    mu, nu = first.ravel() / first.sum(), second.ravel() / second.sum()
    return cost[np.ix_(mu > 0, nu > 0)] / cost.mean(), mu[mu > 0], nu[nu > 0]


def dotmark_images(kind: str, side: int) -> list[np.ndarray]:
    folder = Path(os.environ["UNSINK_DATA"]) / "dotmark" / kind
    return [np.loadtxt(folder / f"data{side}_{k}.csv", delimiter=",") for k in (1001, 1002)]


def build(name: str) -> Problem:
    """The cost, mu and nu of "mnist PAIR", "dotmark CLASS SIDE" or "cloud SIZE WEIGHTS"."""
    match name.split():
        case ["mnist", pair]:
            path = Path(os.environ["UNSINK_DATA"]) / "mnist" / "mnist200-images-idx3-ubyte"
            digits = np.fromfile(path, np.uint8, offset=16).reshape(-1, 2, 28, 28).astype(float)
            return images(digits[int(pair), 0], digits[int(pair), 1], "euclidean")
        case ["dotmark", kind, side]:
            first, second = dotmark_images(kind, int(side))
            return images(first, second, "sqeuclidean")
        case ["cloud", size, weights]:
            return gaussian(int(size), weights)
    raise ValueError(f"unknown problem {name!r}")


def marginal_error(plan: np.ndarray, mu: np.ndarray, nu: np.ndarray) -> float:
    return float(np.abs(plan.sum(axis=1) - mu).sum() + np.abs(plan.sum(axis=0) - nu).sum())
