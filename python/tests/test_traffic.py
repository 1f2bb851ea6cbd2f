"""The gravity model and tomography."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import unsink

ZONES = ["north", "east", "south", "west"]
# Two origins and two destinations, with a counter on each.
ROUTING = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])


def town(deterrence="exponential", beta=0.3):
    """Costs, and trips that follow the model exactly."""
    random = np.random.default_rng(0)
    cost = 1 + 9 * random.random((4, 4))
    kernel = np.exp(-beta * cost) if deterrence == "exponential" else cost**-beta
    return cost, 100 * np.outer(*(0.5 + random.random((2, 4)))) * kernel


@pytest.mark.parametrize("deterrence", ["exponential", "power"])
def test_gravity_finds_the_beta_of_its_own_trips(deterrence):
    cost, trips = town(deterrence)
    model = {"deterrence": deterrence, "intrazonal": "keep"}
    found = unsink.gravity(cost, trips=trips, calibrate=True, **model)
    assert float(found.beta) == pytest.approx(0.3, rel=1e-8) and found.gamma_checked_digits == 8
    np.testing.assert_allclose(found.plan, trips, rtol=1e-6)
    assert found.fit.r_squared == pytest.approx(1)
    np.testing.assert_allclose(found.lengths.modelled, found.lengths.observed, atol=1e-6)

    totals, mean = (trips.sum(axis=1), trips.sum(axis=0)), (cost * trips).sum() / trips.sum()
    assert float(found.observed_mean_cost) == pytest.approx(mean, rel=1e-14)
    given = unsink.gravity(cost, *totals, beta=0.3, digits=20, match_totals="mu", **model)
    low, high = given.mean_cost_bounds
    assert given.proved_digits == 20 and given.fit is None and high - low < Decimal("1e-18")
    assert float(given.mean_cost) == pytest.approx(mean, rel=1e-13)
    by_mean = unsink.gravity(cost, *totals, mean_cost=mean, **model)
    assert by_mean.gamma == pytest.approx(found.gamma)
    for result in found, given:
        copy = pickle.loads(pickle.dumps(result))
        np.testing.assert_array_equal(copy.plan_decimal, result.plan_decimal)
        assert copy.mean_cost == result.mean_cost


def test_gravity_matches_zones_by_label_and_leaves_out_what_it_cannot_model():
    cost, trips = (pd.DataFrame(table, ZONES, ZONES) for table in town())
    within = pd.Series(np.diag(cost), ZONES)[::-1]
    found = unsink.gravity(cost, trips=trips.iloc[::-1, [2, 0, 1, 3]], beta=0.3, intrazonal=within)
    pd.testing.assert_frame_equal(found.plan_frame, trips, rtol=1e-6)

    cost.loc["east", "west"] = 999999
    with pytest.raises(ValueError, match="missing=999999"):
        unsink.gravity(cost, trips=trips, gamma=1, intrazonal="drop")
    found = unsink.gravity(cost, trips=trips, beta=0.3, intrazonal="drop", missing=999999)
    assert float(found.trips_on_forbidden_cells) == pytest.approx(trips.loc["east", "west"])
    assert float(found.intrazonal_trips_left_out) == pytest.approx(np.trace(trips))
    listed = sparse.csr_array(np.where(found.plan > 0, cost, 0))
    again = unsink.gravity(listed, trips=sparse.csr_array(trips.to_numpy()), beta=0.3)
    np.testing.assert_allclose(again.plan, found.plan)


def test_gravity_refuses_and_stops():
    cost, trips = town()
    for given, words in [
        ({"trips": trips}, "give one of gamma"),
        ({"trips": trips, "gamma": 1, "calibrate": True}, "give one of gamma"),
        ({"mu": [1] * 4, "gamma": 1}, "both mu and nu"),
        ({"mu": [1] * 4, "nu": [1] * 4, "calibrate": True}, "needs observed trips"),
        ({"trips": trips, "mean_cost": 99}, "no positive gamma"),
        ({"trips": trips, "gamma": 1, "deterrence": "linear"}, "exponential, power"),
        ({"trips": trips, "gamma": 1, "intrazonal": None}, 'intrazonal="keep"'),
        ({"trips": trips, "gamma": 1, "intrazonal": "half"}, "half-nearest"),
        ({"trips": trips[:3], "gamma": 1}, "the trips are 3 x 4"),
    ]:
        with pytest.raises(ValueError, match=words):
            unsink.gravity(cost, **{"intrazonal": "keep"} | given)
    for limit, status in [({"max_iter": 3}, "iteration_limit"), ({"time_limit": 0}, "time_limit")]:
        with pytest.warns(unsink.UnsinkWarning, match=status):
            cut = unsink.gravity(cost, trips=trips, calibrate=True, intrazonal="keep", **limit)
        assert cut.status == status and cut.gamma_checked_digits is None


def test_tomography_gives_the_product_of_the_counts():
    found = unsink.tomography(sparse.csr_array(ROUTING), [6, 4, 3, 7], digits=25)
    assert found.status == "converged" and found.proved_digits == 25
    assert abs(found.flows_decimal[0] - Decimal("1.8")) < Decimal("1e-24")
    np.testing.assert_allclose(found.flows, [1.8, 4.2, 1.2, 2.8])
    fitting = unsink.tomography(ROUTING, [[6, 4, 3, 7]], prior=[3, 3, 0, 4])
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fitting)).flows, [[3, 3, 0, 4]], rtol=1e-6)


def test_tomography_matches_by_label_and_reports_its_error():
    routing = pd.DataFrame(ROUTING, list("abxy"), ["ax", "ay", "bx", "by"])
    loads = pd.DataFrame([[7, 3, 4, 6], [4, 1, 5, 0]], ["noon", "night"], list("yxba"))
    truth = pd.DataFrame([[4, 1, 0, 0], [4, 0, 3, 3]], ["night", "noon"], routing.columns[::-1])
    found = unsink.tomography(routing, loads, truth=truth)
    assert found.relative_l1_error == pytest.approx(4.8 / 15) and len(found.rows) == 2
    assert found.flows_frame.loc["night", "by"] == pytest.approx(4)
    assert unsink.tomography(routing, loads.loc["noon"]).flows_frame["ay"] == pytest.approx(4.2)


def test_tomography_refuses_and_stops():
    with pytest.raises(ValueError, match="row 1 of the loads.*pass noise"):
        unsink.tomography(ROUTING, [70, 70, 10, 10])
    noisy = unsink.tomography(ROUTING, [70, 70, 10, 10], noise="0.68")
    np.testing.assert_allclose(noisy.flows, 12, rtol=1e-6)
    with pytest.raises(ValueError, match="has 4 links"):
        unsink.tomography(ROUTING, [1, 2, 3])
    with pytest.warns(unsink.UnsinkWarning, match="row 1 of the loads"):
        assert unsink.tomography(ROUTING, [6, 4, 3, 7], max_iter=0).status == "iteration_limit"
