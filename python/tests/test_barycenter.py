"""Barycenters, against known answers, POT and a linear program."""

import json
import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import ot
import pandas as pd
import pytest

import unsink

ROOT = Path(__file__).parents[2]
KEYS = json.loads((ROOT / "tests/cases/barycenter.json").read_text())
DIGITS = np.fromfile(ROOT / "examples/data/digits-idx3-ubyte", np.uint8, offset=16)
LINE = [[0, 1, 4], [1, 0, 1], [4, 1, 0]]


@pytest.mark.parametrize("case", KEYS, ids=lambda case: case["gamma"])
def test_the_keys_have_every_digit(case):
    found = unsink.barycenter(
        case["cost"], case["measures"], case["gamma"], case["shares"], digits=35
    )
    right = np.array([Decimal(x) for x in case["expect"]["barycenter"]])
    assert found.proved_digits == 35
    assert abs(found.weights_decimal - right).sum() < Decimal("1e-35")
    assert abs(found.objective - Decimal(case["expect"]["objective"])) < Decimal("1e-35")
    assert abs(pickle.loads(pickle.dumps(found)).weights - right.astype(float)).sum() < 1e-15


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
def test_images_agree_with_pot(method):
    images = DIGITS.reshape(-1, 28, 28)[:3].astype(float)
    images /= images.sum(axis=(1, 2), keepdims=True)
    shares = np.array([0.5, 0.3, 0.2])
    theirs = ot.bregman.convolutional_barycenter2d(images, 0.004, shares, stopThr=1e-9)
    grid = unsink.Grid((28, 28), "sqeuclidean")
    found = unsink.barycenter(grid, images, 0.004 * 27**2, shares, method)
    assert found.status == "converged"
    assert abs(found.weights - theirs).sum() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_gamma_solves_the_linear_program(seed):
    random = np.random.default_rng(seed)
    points, measures = random.random((12, 2)), random.dirichlet(np.ones(12), 3)
    right = ot.lp.barycenter(measures.T, ot.dist(points), solver="highs-ds")
    found = unsink.barycenter(unsink.Points(points, points, "sqeuclidean"), measures, 1e-12)
    assert abs(found.weights - right).sum() < 1e-6


def test_measures_are_matched_by_label():
    measures = [pd.Series([1, 0, 0], list("abc")), pd.Series([1, 0, 0], list("cba"))]
    assert unsink.barycenter(LINE, measures, 1e-3).weights == pytest.approx([0, 1, 0])


def test_a_limit_warns_and_bad_input_raises():
    measures = [[3, 1, 0], [0, 1, 3]]
    with pytest.warns(unsink.UnsinkWarning, match="iteration_limit"):
        assert unsink.barycenter(LINE, measures, 1, max_iter=1).proved_digits is None
    with pytest.raises(ValueError, match="measure 2: entry 1"):
        unsink.barycenter(LINE, [[1, 1, 1], [np.nan, 1, 1]], 1)
    with pytest.raises(ValueError, match="totals differ"):
        unsink.barycenter(LINE, [[1, 1, 1], [1, 1, 2]], 1)
    with pytest.raises(ValueError, match="list of measures"):
        unsink.barycenter(LINE, [1, 1, 1], 1)


def test_shares_are_matched_to_the_measures_by_label():
    cost, measures = [[0, 1], [1, 0]], pd.DataFrame([[0.9, 0.1], [0.2, 0.8]], index=["x", "y"])
    found = unsink.barycenter(cost, measures, 0.5, shares=pd.Series({"y": 0.9, "x": 0.1}))
    assert (found.weights == unsink.barycenter(cost, measures, 0.5, [0.1, 0.9]).weights).all()
