"""Stacks of problems, against a loop."""

import numpy as np
import ot
import pandas as pd
import pytest

import unsink

random = np.random.default_rng(0)
COSTS, MUS, NUS = random.random((3, 4, 5)), random.random((3, 4)), random.random((3, 5))
FRAME = pd.DataFrame(COSTS[0], index=list("abcd"))
CLOUDS = [unsink.Points(random.random((n, 2)), random.random((5, 2))) for n in (3, 300, 7)]
IMAGES, GRID = random.random((3, 2, 3)), unsink.Grid((2, 3))


@pytest.mark.parametrize(
    ("arguments", "stacked"),
    [
        ((COSTS, MUS, NUS, 0.1), [0, 1, 2]),
        ((list(COSTS), None, NUS.tolist(), ["0.1", 0, 1]), [0, 2, 3]),
        ((COSTS[0], MUS[0], NUS.astype("f4"), np.array([0.1, 1, 2])), [2, 3]),
        ((COSTS.astype(str), [None, MUS[1], ["1/3", 1, 2, 0]], NUS[0], 0.1), [0, 1]),
        ((COSTS[:, ::-1].astype("g") / 3, MUS[0], None, 0.1), [0]),
        ((FRAME, [pd.Series(mu, list("dcba")) for mu in MUS], None, 0.1), [1]),
        ((CLOUDS, None, NUS, 0.1), [0, 2]),
        ((GRID, IMAGES, IMAGES[0], 0.5), [1]),
        ((GRID, IMAGES.reshape(3, 6), IMAGES[0].tolist(), 0.5), [1]),
    ],
)
def test_a_stack_gives_what_a_loop_gives(arguments, stacked):
    results = unsink.solve_many(*arguments, normalize=True)
    assert len(results) == 3
    for k, found in enumerate(results):
        own = [x[k] if place in stacked else x for place, x in enumerate(arguments)]
        alone = unsink.solve(*own, normalize=True)
        assert (found.status, found.objective) == ("converged", alone.objective)
        np.testing.assert_array_equal(found.plan, alone.plan)
        np.testing.assert_array_equal(found.potentials.f, alone.potentials.f)


def test_a_stack_takes_the_keywords_of_solve():
    found = unsink.solve_many(COSTS, MUS, NUS, 0.1, rho=1, digits=20)[2]
    assert found.mass == unsink.solve(COSTS[2], MUS[2], NUS[2], 0.1, rho=1, digits=20).mass
    assert unsink.solve_many([], None, None, 1) == []
    late = unsink.solve_many(COSTS, None, None, 1, time_limit=0)
    assert [found.status for found in late] == ["time_limit"] * 3


def test_an_error_names_its_problem():
    costs = COSTS.copy()
    costs[2, 0, 1] = np.nan
    for given in costs, [FRAME, *costs[1:]]:
        with pytest.raises(ValueError, match="^problem 3: cost: row 1, column 2: NaN"):
            unsink.solve_many(given, None, None, 1)
    with pytest.raises(ValueError, match="^problem 1: cost"):
        unsink.solve_many(costs[::-1], None, None, 1)
    with pytest.raises(ValueError, match="3 for cost, 2 for mu"):
        unsink.solve_many(COSTS, MUS[:2], None, 1)


def test_pairwise_gives_pots_costs():
    cost, histograms = random.random((100, 100)), random.dirichlet([0.5] * 100, 3)
    expected = [ot.sinkhorn2(a, histograms.T, cost, 0.1, stopThr=1e-12) for a in histograms]
    np.testing.assert_allclose(unsink.pairwise(cost, histograms, 0.1), expected, rtol=1e-6)
    whole = unsink.pairwise(GRID, IMAGES, 1, digits=30, decimal=True)
    alone = unsink.solve(GRID, IMAGES[2], IMAGES[0], 1, digits=30)
    assert abs(whole[2, 0] - alone.transport_cost) < 1e-29


def test_a_pair_that_fails_is_nan_and_warns():
    with pytest.warns(UserWarning, match="histograms 1 and 1"):
        costs = unsink.pairwise([[1, 2], [2, 1]], [[1, 3], [2, 2]], 1e-3, "sinkhorn")
    assert np.isnan(costs).all()
    with pytest.raises(ValueError, match="histogram 2"):
        unsink.pairwise([[1, 2], [2, 1]], [[1, 3], [-2, 6]], 1)
