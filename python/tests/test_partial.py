"""Partial transport, against POT and against the same problem as a program."""

import pickle

import numpy as np
import ot
import pandas as pd
import pytest
from scipy import sparse

import unsink


def problem(seed, rows, columns):
    random = np.random.default_rng(seed)
    return random.random((rows, columns)), random.random(rows) ** 3, 2 * random.random(columns)


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_is_pots(seed):
    cost, mu, nu = problem(seed, 12 + seed, 9)
    mass = 0.6 * min(mu.sum(), nu.sum())
    found = unsink.partial(cost, mu, nu, 0.1, mass)
    theirs = ot.partial.entropic_partial_wasserstein(mu, nu, cost, 0.1, mass, numItermax=2000)
    np.testing.assert_allclose(found.plan, theirs, rtol=1e-6)
    assert float(found.mass) == pytest.approx(mass) and found.objective_kl is None
    assert found.certificate.objective_kl is None and found.certificate.entry_error < 1e-6


def test_the_objective_is_that_of_the_program():
    cost, mu, nu = problem(5, 4, 5)
    sums = np.vstack([np.kron(np.eye(4), np.ones(5)), np.kron(np.ones(4), np.eye(5))])
    program = {"a_ub": sums, "b_ub": np.r_[mu, nu], "cost": cost.ravel(), "mass": "0.5"}
    theirs = unsink.elp(**program, gamma="0.01", digits=25)
    found = unsink.partial(cost, mu, nu, "0.01", "0.5", digits=25)
    assert found.proved_digits == 25 and abs(found.objective / theirs.objective - 1) < 1e-24


def test_a_mass_that_is_the_sum_of_floats_fills_that_side():
    for seed in range(6):
        cost, mu, nu = problem(seed, 7, 9)
        for kind in (np.float64, np.float32):
            own = mu.astype(kind)
            found = unsink.partial(cost, own, nu, 1e-4, own.sum(), tol=1e-6)
            assert np.abs(found.plan.sum(axis=1) - own).sum() < 1e-5


def test_labels_sparse_costs_and_pickles():
    cost = pd.DataFrame([[1, 5], [5, 2]], ["a", "b"], ["x", "y"])
    mu, nu = pd.Series({"b": 3, "a": 1}), pd.Series({"y": 9, "x": 2})
    found = unsink.partial(cost, mu, nu, "1e-3", 1.5)
    assert found.plan_frame.loc["b", "y"] == pytest.approx(0.5)
    copy = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal(copy.log_plan, found.log_plan)
    np.testing.assert_array_equal(copy.potentials.f, found.potentials.f)

    diagonal = sparse.diags_array(np.arange(1.0, 41))
    listed = unsink.partial(diagonal, np.ones(40), np.ones(40), "1e-3", 2.5)
    np.testing.assert_allclose(listed.plan_sparse.diagonal()[:4], [1, 1, 0.5, 0], atol=1e-6)


def test_limits_and_refusals():
    cost, mu, nu = problem(0, 12, 9)
    with pytest.warns(unsink.UnsinkWarning, match="iteration_limit"):
        assert unsink.partial(cost, mu, nu, 1e-3, 1, max_iter=1).status == "iteration_limit"
    found = unsink.partial(cost, mu, nu, 1, 1)
    with pytest.warns(unsink.UnsinkWarning, match="partial transport takes none"):
        unsink.partial(cost, mu, nu, 1, 1, start=found)
    with pytest.raises(ValueError, match="the mass is 100, but mu sums to only"):
        unsink.partial(cost, mu, nu, 1, 100)
    for call in (found.witness, lambda: found.gradient("cost")):
        with pytest.raises(ValueError, match="partial transport"):
            call()
