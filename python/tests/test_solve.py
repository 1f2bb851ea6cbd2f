"""Results, against closed forms and known answers."""

import doctest
import gc
import json
import pickle
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import unsink

ROOT = Path(__file__).parents[2]
SWAP = [[0, 1], [1, 0]]


def test_the_examples_in_the_docs():
    names = "python", "pot", "tutorial-python", "general-problem"
    pages = [doctest.testfile(str(ROOT / f"docs/{x}.md"), module_relative=False) for x in names]
    for outcome in *pages, doctest.testmod(unsink):
        assert outcome.attempted and not outcome.failed


def test_digits_come_back_whole():
    result = unsink.solve(SWAP, None, None, "0.1", digits=80)
    with localcontext(prec=120):
        cost = 1 / (1 + Decimal(10).exp())
        low, high = result.certificate.transport_cost
        assert low <= cost <= high and high - low <= cost.scaleb(-80)
        assert abs(result.transport_cost - cost) <= cost.scaleb(-80)
        assert abs(result.plan_decimal[0, 1] - cost / 2) <= result.certificate.plan_error
        f, g = result.potentials_decimal
        assert abs(((f[0] + g[1] - 1) * 10).exp() - cost / 2) < Decimal("1e-80")
    assert (result.status, result.cause, result.plan.dtype) == ("converged", None, np.float64)


def test_the_known_cases():
    cases = json.loads((ROOT / "tests/cases/transport.json").read_text())
    for case in cases[:14]:
        arguments = [case[name] for name in ("cost", "mu", "nu", "gamma")]
        if "refused" in case:
            with pytest.raises(ValueError):
                unsink.solve(*arguments)
            continue
        known = Decimal(case["expect"]["objective"])
        assert abs(unsink.solve(*arguments, digits=20).objective - known) <= abs(known).scaleb(-19)


def test_a_failure_is_a_status():
    problem = ([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [5, 3, 2], [2, 3, 5], "0.005")
    result = unsink.solve(*problem, "sinkhorn", "f32")
    assert result.status == "broke_down" and result.message
    result = unsink.solve(*problem, "pdastm", restart=True, max_iter=3, certify=True)
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    low, high = result.certificate.objective
    assert low <= unsink.solve(*problem).objective <= high


def test_the_plan_outlives_its_solution():
    plan = unsink.solve(np.zeros((200, 300)), None, None, 1).plan
    gc.collect()
    plan *= 200 * 300
    np.testing.assert_allclose(plan, np.ones((200, 300)))


def test_grids_and_points_are_their_matrices():
    random = np.random.default_rng(1)
    mu, nu = random.random((2, 3)), random.random((4, 2))
    x, y = (np.argwhere(image) for image in (mu, nu))
    cost = ((x[:, None] - y) ** 2).sum(2)
    expected = unsink.solve(cost / cost.max(), mu.ravel(), nu.ravel(), 0.1, normalize=True).plan
    grid, points = unsink.Grid((2, 3), "sqeuclidean", to=(4, 2)), unsink.Points(x, y, "sqeuclidean")
    on_grid = unsink.solve(grid, mu, nu, 0.1, scale_cost="max")
    on_points = unsink.solve(points, mu.ravel(), nu.ravel(), 0.1, scale_cost="max", normalize=True)
    np.testing.assert_allclose([on_grid.plan, on_points.plan], [expected] * 2, atol=1e-7)
    with pytest.raises(ValueError, match="its grid"):
        unsink.solve(grid, mu.T, nu, 1)


def test_threads_do_not_change_the_result():
    points = unsink.Points(*np.random.default_rng(2).random((2, 300, 2)))
    plans = [unsink.solve(points, None, None, 0.05, threads=count).plan for count in (1, 3)]
    np.testing.assert_array_equal(*plans)


def test_balance():
    result = unsink.balance([[1, 1], [0, 1]], [3, 4], [10, 60], match_totals="mu", digits=25)
    np.testing.assert_allclose(result.plan, [[1, 2], [0, 4]], rtol=1e-15)
    assert abs(result.objective - 10 * Decimal(2).ln()) < Decimal("1e-24")


def test_elp_gives_jaynes_die():
    result = unsink.elp([1, 2, 3, 4, 5, 6], "4.5", digits=25)
    published = [0.05435, 0.07877, 0.11416, 0.16545, 0.23977, 0.34749]
    np.testing.assert_allclose(result.x, published, atol=5e-6)
    assert abs(result.x_decimal @ np.arange(1, 7) - Decimal("4.5")) < Decimal("1e-24")
    low, high = result.certificate.objective
    assert result.status == "converged" and low <= result.objective <= high


def test_elp_with_a_cap_a_prior_and_free_mass():
    result = unsink.elp(a_ub=[[1, 0]], b_ub=[1], prior=[5, 7], cost=[-1, -1], mass="free")
    np.testing.assert_allclose(result.x, [1, 7], rtol=1e-7)
    with pytest.raises(ValueError, match="equality 1"):
        unsink.elp([[1, 1]], [2])


def test_potentials_and_logarithms_are_proved_by_default():
    found = unsink.solve([[0, 1], [3, 0]], None, None, "1e-6")
    assert found.potentials.f[0] - found.potentials.f[1] == pytest.approx(-1, abs=1e-9)
    assert found.log_plan[0, 1] == pytest.approx(-2e6 - np.log(2), abs=1e-6)
    assert float(found.log_plan_decimal[1, 0]) == pytest.approx(-2e6 - np.log(2), abs=1e-6)
    assert found.certificate.entry_error <= Decimal("1e-6") and not found.warnings
    assert np.array_equal(pickle.loads(pickle.dumps(found)).log_plan, found.log_plan)


def test_prove_chooses_what_the_digits_cover():
    whole, part = (
        unsink.solve([[0, 1], [3, 0]], None, None, "0.01", digits=30, prove=prove)
        for prove in ("all", "plan")
    )
    assert whole.proved_digits == part.proved_digits == 30
    assert whole.certificate.entry_error <= Decimal("1e-30")
    assert whole.plan[0, 1] == pytest.approx(np.exp(-200) / 2, rel=1e-13, abs=0)
    assert part.certificate.potential_error.is_infinite()
    with pytest.raises(ValueError, match="plan"):
        unsink.solve(SWAP, None, None, 1, prove="some")


def test_potentials_that_hang_on_the_last_bit_of_a_weight_warn():
    found = unsink.solve([[0, 1], [0, 1], [3, 0]], [0.1, 0.2, 0.7], [0.3, 0.7], "0.01")
    (warning,) = found.warnings
    assert "rescaling of nu" in warning
    assert found.potentials.g[0] - found.potentials.g[1] == pytest.approx(-0.627, abs=1e-3)


def test_multipliers_give_the_variables():
    faces = np.arange(1, 7)
    die = unsink.elp(faces, 4.5, digits=20)
    weights = np.exp(-die.multipliers[0] * faces)
    assert die.proved_digits == 20
    assert np.allclose(die.x, weights / weights.sum(), rtol=1e-12)


def test_a_start_from_an_earlier_result_saves_iterations():
    x, y = np.random.default_rng(3).random((2, 200, 2))
    earlier, moved = unsink.solve(unsink.Points(x, y), None, None, 0.01), unsink.Points(x + 1e-4, y)
    cold = unsink.solve(moved, None, None, 0.01)
    for start in earlier, pickle.loads(pickle.dumps(earlier)), earlier.potentials:
        warm = unsink.solve(moved, None, None, 0.01, start=start)
        assert warm.iterations < cold.iterations and np.abs(warm.plan - cold.plan).sum() < 1e-6
    assert "start is ignored" in unsink.solve(SWAP, None, None, 1, start=earlier).warnings[0]
    with pytest.raises(ValueError, match="start must be"):
        unsink.solve(SWAP, None, None, 1, start=0.1)


def test_elp_within_a_ball():
    # The uniform point is outside the ball, so the optimum is its nearest end.
    ball = {"a_near": [1, 0], "b_near": "0.9", "radius": "0.1"}
    for options in {}, {"method": "pdastm", "restart": True, "l0": 2}:
        np.testing.assert_allclose(unsink.elp(**ball, **options).x, [0.8, 0.2], atol=1e-6)
    with pytest.raises(ValueError, match="give all three"):
        unsink.elp(a_near=[1, 0], b_near=1)
    with pytest.raises(ValueError, match='restart is for method="pdastm"'):
        unsink.elp(**ball, restart=True)


def test_regress_solves_the_normal_equations():
    random = np.random.default_rng(4)
    x, y = random.normal(size=(300, 4)) * [1, 10, 100, 1e-2], random.normal(size=300)
    centered = x - x.mean(0)
    expected = np.linalg.solve(centered.T @ centered + 2 * np.eye(4), centered.T @ y)
    fit = unsink.regress(
        pd.DataFrame(x)[::-1].set_axis(range(300, 0, -1)),
        pd.Series(y, range(1, 301)),
        l2=2,
        digits=25,
    )
    np.testing.assert_allclose(fit.coefficients, expected, rtol=1e-10)
    assert float(fit.intercept) == pytest.approx(y.mean() - x.mean(0) @ expected, rel=1e-10)
    assert fit.proved_digits == 25 and fit.certificate.x_error < 1e-25
    # One predictor has the closed form (x'y - l1) / (x'x + l2).
    lasso = unsink.regress([0, 1, 2], [1, 3, 5], l1=1, l2=1, intercept=False)
    assert (lasso.coefficients.tolist(), lasso.intercept) == ([pytest.approx(2)], None)
    with pytest.raises(ValueError, match="x: row 2, column 1"):
        unsink.regress([0, np.nan], [1, 2], l2=1)


def test_the_plan_without_its_matrix():
    random = np.random.default_rng(5)
    x, y, mu = random.random((300, 2)), random.random((7, 2)), random.random(300) ** 8
    mu[5] = 0
    found = unsink.solve(unsink.Points(x, y), mu, None, 1e-3, normalize=True, scale_cost="max")
    v, w = random.normal(size=(7, 3)), random.normal(size=300)
    products = found.apply(v), found.apply_transpose(w), found.row(-1), found.plan_sparse
    assert "plan" not in vars(found) and products[3].nnz < 300 * 7 / 2
    expected = found.plan @ v, w @ found.plan, found.plan[-1], found.plan
    for ours, dense in zip([*products[:3], products[3].toarray()], expected, strict=True):
        np.testing.assert_allclose(ours, dense, atol=1e-12, strict=True)
    assert float(found.cost_scale) == pytest.approx(np.linalg.norm(x[:, None] - y, axis=2).max())
    with pytest.raises(IndexError, match="no row 300"):
        found.row(300)
    with pytest.raises(ValueError, match="length 300, but"):
        found.apply(w)
    with pytest.raises(ValueError, match="v: row 1"):
        found.apply([np.nan] * 7)


def test_products_keep_every_digit():
    found = unsink.solve(SWAP, ["0.1", "0.9"], None, 1, digits=50)
    with localcontext(prec=70):
        assert abs(found.apply(["1/3"] * 2, decimal=True)[0] - Decimal(1) / 30) < 1e-50
        assert abs(found.apply_transpose([1, 1], decimal=True)[1] - Decimal("0.5")) < 1e-50
    assert list(found.row(1, decimal=True)) == list(found.plan_decimal[1])
