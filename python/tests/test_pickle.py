"""A result that was pickled gives all that the original does."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import unsink

random = np.random.default_rng(0)
COST, MU, NU = random.random((4, 5)), [1, 0, 2, 7], [4, 3, 1, 1, 1]
BLOCKS = [[0, 1, "inf"], [3, 0, "inf"], ["1/3", 2, 1]]
POINTS = unsink.Points(random.random((4, 2)), random.random((5, 2)))
CLOUDS = unsink.Points(*random.random((2, 300, 2)), "sqeuclidean")
FIELDS = "status objective mass exact_cost certificate plan plan_decimal cost_scale".split()


def copied(result):
    return pickle.loads(pickle.dumps(result))


def readings(found):
    yield from (getattr(found, name) for name in FIELDS)
    yield found.apply(range(found.plan.shape[1]))
    yield from (*found.potentials_decimal, found.log_plan_decimal)
    for wrt in "cost", "mu", "gamma":
        try:
            yield from (found.gradient(wrt, decimal=True), found.gradient_assurance(wrt))
        except ValueError as error:
            yield str(error)
    yield found.warnings


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ((COST, MU, NU, 1e-3), {}),
        ((COST, MU, NU, 0.1), {"digits": 40, "scale_cost": "mean"}),
        ((COST, MU, NU, 1e-3), {"max_iter": 2}),
        ((BLOCKS, [1, 1, 2], [1, 1, 2], "0.01"), {}),
        (([[0, 1], [0, 1], [3, 0]], [0.1, 0.2, 0.7], [0.3, 0.7], "0.01"), {}),
        ((unsink.Grid((1, 5)), None, NU, 0), {}),
        ((POINTS, MU, NU, 0), {"digits": 20}),
        ((COST, MU, None, 1e-3), {"rho": (1, 5)}),
        ((POINTS, MU, None, 0.1), {"rho": ("inf", 1), "reference": "uniform", "digits": 30}),
        ((COST, MU, NU, 0.1, "sinkhorn", "f16"), {"keep_zeros": True}),
        ((COST, MU, None, 0.1, "sinkhorn", "f128"), {"rho": 1}),
        ((COST, MU, NU, 1e-4, "sinkhorn", "log-f32"), {"max_iter": 20}),
        ((POINTS, MU, NU, 0.1, "pdastm"), {"certify": True}),
    ],
)
def test_a_copy_gives_the_same_bits(problem, options):
    found = unsink.solve(*problem, **options)
    unopened = copied(copied(found))
    assert not {"plan", "_settled"} & vars(found).keys()
    with warnings.catch_warnings(action="ignore"):
        expected = list(readings(found))
        for copy in unopened, copied(found), copied(unopened):
            for ours, theirs in zip(readings(copy), expected, strict=True):
                np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "sinkhorn", "precision": "f32"},
        {"method": "sinkhorn-stabilized", "observer": lambda at: at.iteration == 7},
        {"method": "pdastm", "max_iter": 5},
    ],
)
def test_a_pickle_of_clouds_is_small(options):
    found = unsink.solve(CLOUDS, None, None, 0.05, **options)
    plan, stored = found.plan, pickle.dumps(found)
    assert len(stored) < plan.nbytes / 10
    np.testing.assert_array_equal(pickle.loads(stored).plan, plan)


def test_a_pickle_of_large_clouds_keeps_the_order_of_their_points():
    clouds = unsink.Points(*random.random((2, 2100, 2)), "sqeuclidean")
    found = unsink.solve(clouds, None, None, 1e-4, tol=1e-6)
    np.testing.assert_array_equal(copied(found).plan, found.plan)


def test_a_pickle_does_not_hang_on_the_callers_arrays():
    cost = COST.copy()
    found = unsink.solve(cost, MU, NU, 0.1)
    cost[:] = 0
    np.testing.assert_array_equal(copied(found).plan, found.plan)


def test_a_divergence_keeps_its_gradient():
    found = unsink.divergence(POINTS, MU, NU, 0.1, digits=20)
    copy = copied(found)
    assert (copy.value, copy.certificate) == (found.value, found.certificate)
    np.testing.assert_array_equal(copy.gradient("x", True), found.gradient("x", True))


def test_labels_come_back():
    cost = pd.DataFrame([[0, 1], [1, 0]], index=["b", "a"], columns=[10, 20])
    found = copied(unsink.solve(cost, pd.Series({"a": 3, "b": 1}), [1, 3], 0.01))
    assert type(found.plan) is np.ndarray
    expected = pd.DataFrame([[1.0, 0], [0, 3.0]], cost.index, cost.columns)
    pd.testing.assert_frame_equal(found.plan_frame, expected, atol=1e-6)
    np.testing.assert_allclose(found.apply(pd.Series({20: 1, 10: 0})), [0, 3], atol=1e-6)


def test_a_plan_that_cannot_be_read_is_an_error_and_the_values_remain():
    found = unsink.solve(COST, MU, NU, 0.1)
    state = pickle.loads(found.__getstate__()[0])
    statement, stored = state["_plan"]
    for changed, message in (b"1:9" + stored[3:], "format 9"), (stored[:-9], "damaged"):
        copy = object.__new__(unsink.Solution)
        copy.__setstate__(state | {"_plan": (statement, changed)})
        assert copy.objective == found.objective
        with pytest.raises(ValueError, match=message):
            copy.row(0)
