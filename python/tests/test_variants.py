"""Unbalanced problems, gamma 0, the divergence and gradients, against known answers."""

import json
from decimal import Decimal, localcontext
from fractions import Fraction
from pathlib import Path

import numpy as np
import ot
import pytest

import unsink

SWAP = [[0, 1], [1, 0]]


def cases(name):
    listed = json.loads((Path(__file__).parents[2] / f"tests/cases/{name}.json").read_text())
    small = [case for case in listed if "dotmark" not in case]
    return pytest.mark.parametrize("case", small, ids=lambda case: case["name"])


def distance(found, known):
    with localcontext(prec=80):
        return max(map(abs, np.ravel(found - np.vectorize(Decimal, [object])(known))))


@cases("unbalanced")
def test_unbalanced_cases(case):
    problem = [case[name] for name in ("cost", "mu", "nu", "gamma")]
    found = unsink.solve(*problem, rho=case["rho"], reference=case["reference"], digits=25)
    assert found.objective_kl is found.certificate.objective_kl is None
    for name in "objective", "transport_cost", "mass":
        known, (low, high) = Decimal(case["expect"][name]), getattr(found.certificate, name)
        # An interval may be narrower than the last of the key's 60 digits.
        assert max(distance(x, known) for x in (low, getattr(found, name), high)) <= known.scaleb(
            -24
        )
    assert distance(found.plan_decimal, case["expect"]["plan"]) < 1e-19


def test_the_studies_take_rho():
    problem, options = ([[1, 2], [2, 1]], [1, 1], [2, 2]), {"rho": 1, "reference": "uniform"}
    plan = np.eye(2) * np.exp((np.log(2) - 1) / 2.001)
    assert unsink.check(*problem, "1e-3", plan, **options).correct_digits > 7
    assert unsink.check(*problem, "1e-3", plan, rho=(1, np.inf)).correct_digits < 1
    cells = unsink.sweep(*problem, ["0.1", "1e-3"], "sinkhorn", "f64", **options)
    assert [cell.status for cell in cells] == ["converged", "broke_down"]
    [threshold] = unsink.breakdown(*problem, "f32", **options)
    assert 0.005 < threshold.measured_gamma < 0.05
    assert unsink.explain(*problem, "1e-3", **options).first_event.kind == "underflow"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": 0}, "rho is 0; it must be above 0"),
        ({"rho": [1, 2, 3]}, "rho is one number, or two"),
        ({"rho": np.nan}, "^rho: "),
        ({"rho": 1, "reference": "flat"}, "the choices are product, uniform"),
        ({"reference": "uniform"}, "give rho too"),
    ],
)
def test_a_bad_penalty_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        unsink.solve(SWAP, None, None, 1, **options)


@cases("limit")
def test_limit_cases(case):
    found = unsink.solve(case["cost"], case["mu"], case["nu"], 0, digits=25)
    assert type(found.exact_cost) is Fraction
    assert found.exact_cost == Fraction(case["expect"]["exact_cost"])
    assert distance(found.plan_decimal, case["expect"]["plan"]) < 1e-25


def test_a_least_cost_of_zero_is_a_fraction_and_an_irrational_one_is_none():
    assert unsink.solve(SWAP, None, None, 0).exact_cost == Fraction(0)
    found = unsink.solve(unsink.Points([[0, 0]], [[1, 1]]), None, None, 0)
    low, high = found.certificate.transport_cost
    assert found.exact_cost is None and Fraction(low) ** 2 < 2 < Fraction(high) ** 2


@cases("divergence")
def test_divergence_cases(case):
    problem = unsink.Points(case["x"], case["y"], "sqeuclidean"), case["mu"], case["nu"]
    found = unsink.divergence(*problem, case["gamma"], digits=20)
    known, (low, high) = Decimal(case["expect"]["divergence"]), found.certificate.value
    assert low <= known <= high and abs(found.value / known - 1) < 1e-19
    solved = unsink.solve(*problem, case["gamma"], digits=30)
    gradient = solved.gradient("x", decimal=True)
    assert distance(gradient, case["expect"]["objective_gradient_x"]) < 1e-29
    assert solved.gradient_assurance("x") == "from_proof"


def test_the_divergence_of_a_shifted_cloud_and_its_gradients():
    random = np.random.default_rng(0)
    x, mu = random.random((200, 2)), random.dirichlet([0.5] * 200)
    found = unsink.divergence(unsink.Points(x, x + [0.1, 0], "sqeuclidean"), mu, mu, 0.2)
    assert float(found.value) == pytest.approx(0.01, rel=1e-6)
    np.testing.assert_allclose(found.gradient("y"), np.outer(mu, [0.2, 0]), atol=1e-8)
    assert found.gradient_assurance("y") == "from_proof"
    off = abs(found.gradient("y") - np.outer(mu, [0.2, 0])).max()
    # The shifted points are rounded.
    assert off - 1e-16 <= found.gradient_error("y") <= 1e-6 * 0.2 * mu.max()
    with pytest.raises(ValueError, match="three matrices"):
        found.gradient("cost")
    with pytest.raises(ValueError, match="points"):
        unsink.divergence(SWAP, None, None, 1)


@pytest.mark.parametrize("of", ["objective", "objective_kl", "transport_cost"])
def test_gradients_are_differences_of_proved_values(of):
    random, step = np.random.default_rng(1), Fraction(1, 10**12)
    given = {
        "cost": random.integers(9, size=(3, 4)).astype(object),
        "mu": np.array([1, 2, 997], object),
        "nu": np.array([100, 200, 300, 400], object),
        "gamma": 2,
    }
    moves = {"cost": random.integers(9, size=(3, 4)), "mu": [1, -3, 2], "nu": [0, 1, 0, -1]}
    found = unsink.solve(**given)
    for wrt, move in (moves | {"gamma": 1}).items():
        ends = [given | {wrt: given[wrt] + np.array(move, object) * h} for h in (step, -step)]
        high, low = (Fraction(getattr(unsink.solve(**end, digits=30), of)) for end in ends)
        gradient = found.gradient(wrt, of)
        assert np.shape(gradient) == np.shape(move)
        assert np.sum(gradient * move) == pytest.approx(float((high - low) / step / 2), rel=1e-5)


def test_the_gradient_in_hundreds_of_points_is_that_of_pots_plan():
    random = np.random.default_rng(2)
    x, y, mu = random.random((300, 3)), random.random((20, 3)), random.dirichlet([0.3] * 300)
    plan = ot.sinkhorn(mu, [], ot.dist(x, y), 0.1, stopThr=1e-13)
    found = unsink.solve(unsink.Points(x, y, "sqeuclidean"), mu, None, 0.1)
    np.testing.assert_allclose(found.gradient("x"), 2 * (mu[:, None] * x - plan @ y), atol=1e-8)


def test_a_gradient_says_when_it_is_not_proved():
    proved = unsink.solve(SWAP, None, None, 1, digits=20)
    with pytest.warns(UserWarning, match="checked, but not proved"):
        assert isinstance(proved.gradient("gamma", "transport_cost", decimal=True), Decimal)
    stopped = unsink.solve(SWAP, [1, 9], [9, 1], 0.1, "sinkhorn", max_iter=1)
    assert stopped.gradient_assurance("cost") == "unchecked"
    with pytest.warns(UserWarning, match="may be far off"):
        stopped.gradient("cost")
    assert "may be far off" in stopped.warnings[-1]
    with pytest.raises(ValueError, match="wrt: unknown variable"):
        proved.gradient("rho")


def test_a_plan_below_the_range_of_float64_is_warned_of():
    found = unsink.solve([[1, 2], [2, 1]], [1, 1], [1, 1], "1e-4", rho="1e-4")
    with pytest.warns(UserWarning, match="cannot hold"):
        assert not found.plan.any()
    assert found.log_plan[0, 0] == pytest.approx(-1 / 3e-4)


@pytest.mark.parametrize(
    "read",
    [lambda r: r.plan, lambda r: r.plan_sparse, lambda r: r.row(0), lambda r: r.apply([1, 1])],
)
def test_each_view_of_a_plan_warns_of_a_mass_beyond_float64(read):
    [found] = unsink.solve_many([[[1e4, 2e4], [2e4, 1e4]]], [1, 1], [1, 1], 0.01, rho=1)
    with pytest.warns(UserWarning, match="float64 cannot hold"):
        read(found)
