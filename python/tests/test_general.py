"""Bounds, sparse constraints, and tables of any dimensions and signs."""

import itertools
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import unsink

# The powers of a root of t^2 - 3 t - 7, which give 0, 1 and 2 a mean of 7/4.
SKEWED = ((3 + 37**0.5) / 2) ** np.arange(3)
SKEWED /= SKEWED.sum()


def summed(table, axes):
    return np.einsum(table, range(table.ndim), axes)


def ipf(seed, margins):
    table = seed.astype(float)
    for _ in range(2000):
        for axes, totals in margins.items():
            ratios = totals / np.where(totals == 0, 1, summed(table, axes))
            table = np.einsum(table, range(table.ndim), ratios, axes, range(table.ndim))
    return table


@pytest.mark.parametrize("seed", range(8))
def test_margins_of_any_axes_agree_with_proportional_fitting(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(2, 5, size=3 + seed % 2)
    start = random.lognormal(size=shape) * (random.random(shape) > 0.1 * (seed % 3))
    truth = start * random.lognormal(size=shape) * 10.0 ** random.integers(-9, 9)
    pairs = list(itertools.permutations(range(len(shape)), 2))
    margins = {pairs[k]: summed(truth, pairs[k]) for k in random.choice(len(pairs), 3)}
    found = unsink.balance(start, margins=margins)
    assert found.plan.shape == start.shape
    np.testing.assert_allclose(found.plan, ipf(start, margins), rtol=1e-6)


def test_margins_that_force_cells_to_zero_give_zeros():
    # The classic table without a fit in the interior: the two empty corners are forced.
    counts = np.array([0, 3, 5, 2, 7, 1, 4, 0]).reshape(2, 2, 2)
    margins = {axes: summed(counts, axes) for axes in [(0, 1), (0, 2), (1, 2)]}
    found = unsink.balance(np.ones((2, 2, 2)), margins=margins, digits=20)
    assert found.proved_digits == 20
    np.testing.assert_allclose(found.plan, counts, rtol=1e-15)


def test_margins_may_disagree_by_the_rounding_of_their_type():
    truth = np.random.default_rng(0).lognormal(size=(6, 7, 8))
    margins = {axes: summed(truth, axes) for axes in [(0, 1), (0, 2), (1, 2)]}
    singles = {axes: totals.astype(np.float32) for axes, totals in margins.items()}
    with pytest.warns(unsink.UnsinkWarning, match="differ by their rounding"):
        found = unsink.balance(truth, margins=singles)
    np.testing.assert_allclose(found.plan, truth, rtol=1e-5)
    with pytest.raises(ValueError, match="the rounding of floats explains"):
        unsink.balance(truth, margins=singles, digits=20)
    margins[0, 1][2, 0] += 0.01
    with pytest.raises(ValueError, match=r"in cell \d of margin \(\d\); margins must agree"):
        unsink.balance(truth, margins=margins)


@pytest.mark.parametrize("size", [3, 12, 120])
def test_gras_multiplies_positive_cells_and_divides_negative_ones(size):
    random = np.random.default_rng(size)
    seed = random.normal(1, 1.5, size=(size, size + 1)) * (random.random((size, size + 1)) > 0.1)
    factors = np.outer(random.lognormal(size=size), random.lognormal(size=size + 1))
    table = np.where(seed > 0, seed * factors, seed / factors)
    for given in (seed, sparse.csr_array(seed)):
        found = unsink.balance(given, table.sum(1), table.sum(0))
        np.testing.assert_allclose(found.plan, table, rtol=1e-6)


def test_a_balanced_table_keeps_its_labels_and_pickles():
    seed = pd.DataFrame([["3", "-8"], ["-1", "5"]], ["a", "b"], ["x", "y"])
    found = unsink.balance(seed, pd.Series({"b": 9, "a": 4}), [5, 8], digits=25)
    found = pickle.loads(pickle.dumps(found))
    assert found.plan_frame.loc["a", "y"] == -2
    assert abs(found.plan_decimal[1, 1] - 10) < Decimal("1e-24")


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ({"margins": {0: [1, 1], 1: [1, 2]}}, "rows sums to 2, but the margin of the columns to 3"),
        ({"margins": {0: [1, 1, 1]}}, r"has the shape \(3,\), but needs \(2,\)"),
        ({"margins": {2: [1, 1]}}, "must name axes"),
        ({"margins": {(0, 0): np.eye(2)}}, "axis 0 twice"),
        ({"margins": {}}, "no margin"),
        ({"margins": {0: [1, 1]}, "mu": [1, 1]}, "takes the place of"),
        ({"mu": [1, 1]}, "needs both"),
        ({"mu": [1, -1], "nu": [0, 0]}, "no table with the seed's zeros and signs"),
    ],
)
def test_bad_margins_are_named(arguments, says):
    with pytest.raises(ValueError, match=says):
        unsink.balance([[1, -1], [1, 1]], **arguments)


def test_raking_between_bounds_is_a_clipped_exponential():
    random = np.random.default_rng(0)
    groups = np.vstack([np.eye(k)[random.integers(k, size=3000)].T for k in (2, 5, 7)])
    design = random.lognormal(size=3000)
    bounds = 0.6 * design, 1.5 * design
    weights = np.clip(design * np.exp(random.normal(0, 0.25, size=14) @ groups), *bounds)
    for matrix in (groups, sparse.coo_array(groups)):
        found = unsink.elp(matrix, groups @ weights, prior=design, mass=None, bounds=bounds)
        np.testing.assert_allclose(found.x, weights, rtol=1e-6)


def test_bounds_may_be_numbers_labelled_lists_or_none():
    prior, caps = pd.Series({"a": 1, "b": 2, "c": 7}), pd.Series({"c": 0.4, "a": np.inf, "b": 1})
    found = unsink.elp(prior=prior, bounds=("1/4", caps))
    np.testing.assert_allclose(found.x, [0.25, 0.35, 0.4])
    assert [float(x) for x in found.x_decimal] == list(found.x)
    np.testing.assert_allclose(unsink.elp(prior=prior, bounds=(None, 0.4)).x, [0.2, 0.4, 0.4])
    with pytest.raises(ValueError, match="upper bounds 1, 2, 3 together with the total mass"):
        unsink.elp(prior=prior, bounds=(None, 0.3))
    with pytest.raises(ValueError, match=r"bounds is \(low, high\)"):
        unsink.elp(prior=prior, bounds=0.3)


def test_sparse_caps_stay_sparse():
    """As a dense matrix these would take 74 GiB."""
    size = 100_000
    caps = np.where(np.arange(size) % 2, 0.5, 2) / size
    found = unsink.elp(a_ub=sparse.eye_array(size), b_ub=caps)
    np.testing.assert_allclose(found.x[:2] * size, [1.5, 0.5])


@pytest.mark.parametrize("is_centred", [True, False])
def test_martingale_transport_in_floats_splits_where_the_measures_touch(is_centred):
    # No mass crosses a gap of more than 1 between the sources, though rounding hides that.
    x = np.array([-2.3, -0.1, 0.2, 0.7, 1.9, 2.2]) / 3 * np.pi
    y, side = np.r_[x - 0.5, x + 0.5], np.array([0, 1, 1, 1, 2, 2])
    rows, columns = np.kron(np.eye(6), np.ones(12)), np.kron(np.ones(6), np.eye(12))
    means = rows * (y - is_centred * x[:, None]).ravel()
    targets = np.r_[np.full(6, 1 / 6), np.full(12, 1 / 12), (not is_centred) * x / 6]
    with pytest.warns(unsink.UnsinkWarning, match="rounding of their floats"):
        found = unsink.elp(np.vstack([rows, columns, means]), targets)
    plan = found.x.reshape(6, 12)
    assert ((plan > 0) == (side[:, None] == np.tile(side, 2))).all()
    np.testing.assert_allclose(plan @ y * 6, x, rtol=1e-7)


@pytest.mark.parametrize(
    ("start", "step"), [(1.7e18, 2048), (1e14 + 0.5, 1), (1.7e9, 2.0**-17), (2.0**40 + 0.25, 1)]
)
def test_floats_that_differ_in_their_last_bits_are_not_one_number(start, step):
    faces = start + step * np.arange(3)
    np.testing.assert_allclose(unsink.elp(faces, start + step * 1.75).x, SKEWED, rtol=1e-6)
    for beyond in (3, 1e4):
        with pytest.raises(ValueError, match="infeasible"):
            unsink.elp(faces, start + step * beyond)


def test_whole_numbers_must_agree():
    with pytest.raises(ValueError, match="infeasible"):
        unsink.elp([1_700_000_000] * 3, 1_700_000_010)
    with pytest.raises(ValueError, match="infeasible"):
        unsink.tomography([[1, 1], [1, 1]], [10**9, 10**9 + 5])
