"""Barycenters of four images on one thread, beside POT's `convolutional_barycenter2d`.

Our weights are proved to 1e-6 in l1. POT gets the fewest iterations, in tens, that come that near
to them, and no test of its own. Times are of the processor, over all threads.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ot.bregman import convolutional_barycenter2d
from problems import data_folder, dotmark_images
from scipy.ndimage import zoom
from trial import duration, heading, least_time, row

import unsink

ACCURACY, USUAL_REG, SMALL_REG = 1e-6, 0.004, 1e-6
# POT's default, and the most that it is given.
MOST_ITERATIONS = 10_000


def problems() -> Iterator[tuple[str, np.ndarray]]:
    folder, examples = data_folder(), Path(__file__).parents[2] / "examples/data/digits-idx3-ubyte"
    path = folder / "mnist/mnist200-images-idx3-ubyte" if folder else examples
    digits = np.fromfile(path, np.uint8, offset=16).reshape(-1, 28, 28)[:4].astype(float)
    yield "MNIST", digits
    yield "MNIST at 128 x 128", np.array([zoom(digit, 128 / 28, order=1) for digit in digits])
    if folder:
        images = dotmark_images("ClassicImages", 128) + dotmark_images("CauchyDensity", 128)
        yield "DOTmark, 128 x 128", np.array(images)


def theirs(images: np.ndarray, iterations: int) -> np.ndarray:
    """POT adds `stabThr` to its products, and its default leaves the DOTmark images off by 0.06."""
    return convolutional_barycenter2d(
        images, USUAL_REG, numItermax=iterations, stopThr=0, stabThr=0, warn=False
    )


def fewest(is_enough: Callable[[int], bool]) -> int | None:
    low, high = 0, 40
    while not is_enough(high):
        low, high = high, 2 * high
        if high > MOST_ITERATIONS:
            return None
    while high - low > 10:
        middle = (low + high) // 20 * 10
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def ours(images: np.ndarray, reg: float) -> Any:
    """POT's pixels span the unit square, and ours are one unit apart."""
    grid = unsink.Grid(images.shape[1:], "sqeuclidean")
    return unsink.barycenter(grid, images, reg * (len(images[0]) - 1) ** 2, threads=1)


def compare(name: str, images: np.ndarray) -> None:
    weights = ours(images, USUAL_REG).weights
    iterations = fewest(lambda n: abs(theirs(images, n) - weights).sum() <= ACCURACY)
    our_time = least_time(partial(ours, images, USUAL_REG), time.process_time)
    if iterations is None:
        return row(name, USUAL_REG, duration(our_time), "not there", "")
    their_time = least_time(partial(theirs, images, iterations), time.process_time)
    verdict = f"{duration(their_time)}, {iterations} iterations"
    row(name, USUAL_REG, duration(our_time), verdict, f"{their_time / our_time:.1f}")


def compare_at_small_reg(name: str, images: np.ndarray) -> None:
    start = time.process_time()
    weights = ours(images, SMALL_REG).weights
    our_time = time.process_time() - start
    found = convolutional_barycenter2d(images, SMALL_REG, numItermax=1000, warn=False)
    error = abs(found - weights).sum()
    verdict = "NaN" if np.isnan(error) else f"off by {error:.2g}"
    row(name, SMALL_REG, duration(our_time), verdict, "")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    heading("Images", "reg", "unsink", "POT", "Ratio")
    normalized = [(name, x / x.sum(axis=(1, 2), keepdims=True)) for name, x in problems()]
    for name, images in normalized:
        compare(name, images)
    for name, images in normalized[:2]:
        compare_at_small_reg(name, images)
