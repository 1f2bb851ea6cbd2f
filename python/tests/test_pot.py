"""`unsink.pot` side by side with POT."""

import inspect
import subprocess
import sys
import warnings
from operator import attrgetter

import numpy as np
import ot
import pytest
from scipy.sparse import coo_matrix

import unsink
from unsink import pot

random = np.random.default_rng(0)
A, B, M = random.dirichlet([5] * 6), random.dirichlet([5] * 8), random.random((6, 8))
SEVERAL = random.dirichlet([5] * 8, 3).T
NAMES = ["sinkhorn", "sinkhorn2"]
UNBALANCED = ["sinkhorn_unbalanced", "unbalanced.sinkhorn_unbalanced2"]
DIVERGENCE = "bregman.empirical_sinkhorn_divergence"
OTHERS = ["solve", "solve_sample", "emd2", DIVERGENCE, *UNBALANCED]
X, Y = random.random((6, 2)), random.random((8, 2))
METHODS = ["sinkhorn", "sinkhorn_log", "sinkhorn_stabilized"]

pytestmark = pytest.mark.filterwarnings("error:::unsink", "error::UserWarning:test_pot")


def both(name, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        theirs = attrgetter(name)(ot)(*arguments, **options)
    return attrgetter(name)(pot)(*arguments, **options), theirs


def assert_same(ours, theirs, tolerance=1e-7):
    assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, theirs.dtype)
    np.testing.assert_allclose(ours, theirs, atol=tolerance)


@pytest.mark.parametrize("name", [*NAMES, *OTHERS])
def test_signatures(name):
    def parameters(module):
        given = inspect.signature(attrgetter(name)(module)).parameters.values()
        return [(each.name, each.kind, each.default) for each in given]

    assert parameters(pot) == parameters(ot)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "arguments",
    [
        (A, B, M, 0.2),
        ([], [], M, 0.2),
        (A, np.array([]), M, 0.2),
        (A.tolist(), B.tolist(), M.tolist(), 1),
        (A, SEVERAL, M, 0.2),
        (A, SEVERAL[:, :1], M, 0.2),
        (100 * A, 100 * B, M, 0.2),
        (A, B, (10 * M).astype(int), 2),
        (A.astype("f4"), B.astype("f4"), M.astype("f4"), 0.2),
        (A.astype("f4"), B.astype("f4"), M.astype("f4"), np.float64(0.2)),
        (A.astype("f4"), SEVERAL.astype("f4"), M.astype("f4"), 0.2),
        ([], np.array([], "f4"), M.astype("f4"), 0.2),
        (A, B, M.astype("f4"), 0.2),
        (A.astype("g"), B.astype("g"), M.astype("g"), 0.2),
    ],
)
def test_values_shapes_and_types(name, arguments):
    is_single = np.asarray(arguments[2]).dtype == np.float32
    assert_same(*both(name, *arguments), 1e-6 if is_single else 1e-7)


@pytest.mark.parametrize(
    ("name", "method", "b"),
    [(name, method, B) for name in NAMES for method in METHODS]
    + [(name, method, SEVERAL) for name in NAMES for method in METHODS]
    + [("sinkhorn", "greenkhorn", B), ("sinkhorn", "sinkhorn_epsilon_scaling", B)],
)
def test_logs(name, method, b):
    (ours, log), (theirs, their_log) = both(name, A, b, M, 1, method, log=True)
    assert_same(ours, theirs, 1e-5)
    assert log.keys() == their_log.keys()
    for key in log.keys() - {"err", "warmstart"}:
        assert (type(log[key]), np.shape(log[key])) == (
            type(their_log[key]),
            np.shape(their_log[key]),
        )


def test_the_log_describes_the_plan():
    plan, log = pot.sinkhorn(A, B, M, 0.2, log=True)
    np.testing.assert_allclose(log["u"][:, None] * np.exp(-M / 0.2) * log["v"], plan, rtol=1e-9)
    assert np.linalg.norm(plan.sum(0) - B) <= log["err"][-1] + 1e-15 < 1e-9
    plan, log = pot.sinkhorn(A, B, M, 1e-3, "sinkhorn_stabilized", log=True)
    np.testing.assert_allclose(
        np.exp((log["alpha"][:, None] + log["beta"] - M) / 1e-3), plan, atol=1e-12
    )


@pytest.mark.parametrize(
    ("method", "b", "start_of"),
    [
        ("sinkhorn", B, lambda log: (np.log(log["u"]), np.log(log["v"]))),
        ("sinkhorn", SEVERAL, lambda log: (np.log(log["u"]), np.log(log["v"]))),
        ("sinkhorn_log", B, lambda log: (log["log_u"], log["log_v"])),
        ("sinkhorn_log", SEVERAL, lambda log: [*zip(log["log_u"].T, log["log_v"].T, strict=True)]),
        ("sinkhorn_stabilized", B, lambda log: log["warmstart"]),
    ],
)
def test_warm_starts_pass_both_ways(method, b, start_of):
    (cold, log), (_, their_log) = both("sinkhorn", A, b, M, 0.05, method, log=True)
    for start in start_of(log), start_of(their_log):
        (warm, warm_log), (theirs, _) = both(
            "sinkhorn", A, b, M, 0.05, method, log=True, warmstart=start
        )
        assert_same(warm, theirs)
        assert_same(warm, cold)
        for key in log.keys() & {"niter", "n_iter"}:
            assert warm_log[key] < log[key]


def test_a_useless_warm_start_does_no_harm():
    expected = pot.sinkhorn(A, B, M, 0.05)
    for junk in np.nan, -np.inf, 1e300, 1e4:
        start = junk * np.arange(1, 7), np.zeros(8)
        assert_same(pot.sinkhorn(A, B, M, 0.05, warmstart=start), expected)


@pytest.mark.parametrize("reg", [1e-4, 1e-8])
def test_a_small_reg_is_right_where_pot_is_not(reg):
    ours, theirs = both("sinkhorn", A, B, M + 1, reg)
    assert unsink.check(M + 1, A, B, reg, ours).plan_error < 1e-8
    assert not np.abs(theirs - ours).sum() < 0.1
    np.testing.assert_allclose(ours, ot.emd(A, B, M), atol=10 * reg)


def test_weights_normalized_in_half_precision():
    plan = pot.sinkhorn(A.astype("f2"), B.astype("f2"), M.astype("f2"), 0.2)
    assert plan.dtype == np.float16
    np.testing.assert_allclose(plan, ot.sinkhorn(A, B, M, 0.2), atol=1e-3)


def test_stopping_early_warns_and_verbose_prints(capsys):
    with pytest.warns(UserWarning, match="Sinkhorn did not converge"):
        pot.sinkhorn(A, B, M, 0.01, numItermax=1)
    pot.sinkhorn(A, B, M, 0.01, numItermax=1, warn=False, verbose=True)
    assert capsys.readouterr().out.startswith("It.  |Err")


def test_what_pot_lets_pass_is_refused():
    with pytest.raises(ValueError, match="totals differ"):
        pot.sinkhorn(A, 2 * B, M, 0.2)
    with pytest.raises(ValueError, match="Unknown method"):
        pot.sinkhorn(A, B, M, 0.2, method="simplex")
    with pytest.raises(ValueError, match="reg is 0"):
        pot.sinkhorn(A, B, M, 0)
    with pytest.raises(ValueError, match="totals differ"):
        pot.emd2(A, 2 * B, M)


@pytest.mark.parametrize("name", UNBALANCED)
@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ((A, 3 * B, M, 0.2, 1), {}),
        (([], [], M, 0.2, [0.5]), {"method": "sinkhorn_stabilized"}),
        ((A.tolist(), B.tolist(), M.tolist(), 0.2, (np.inf, 0.3)), {}),
        ((A, B, M, 0.2, (2, 0.3)), {"reg_type": "entropy"}),
        ((A, SEVERAL, M, 0.2, 1.0), {}),
        ((A.astype("f4"), B.astype("f4"), M.astype("f4"), 0.2, 1), {}),
    ],
)
def test_unbalanced(name, arguments, options):
    (ours, log), (theirs, their_log) = both(name, *arguments, **options, stopThr=1e-12, log=True)
    assert_same(ours, theirs, 1e-6)
    assert log.keys() == their_log.keys()
    for key in log.keys() - {"err", "total_cost"}:
        assert_same(log[key], their_log[key], 1e-5)
    start = their_log["logu"], their_log["logv"]
    assert_same(attrgetter(name)(pot)(*arguments, **options, warmstart=start), theirs, 1e-6)


def test_the_unbalanced_value_has_the_mass_terms_that_pot_leaves_out():
    def kl(p, q):
        return np.sum(p * np.log(p / q) - p + q)

    result = pot.solve(M, A, 3 * B, 0.2, unbalanced=2)
    plan, (rows, columns) = result.plan, result.marginals
    value = (plan * M).sum() + 0.2 * kl(plan, np.outer(A, 3 * B))
    assert result.value == pytest.approx(value + 2 * kl(rows, A) + 2 * kl(columns, 3 * B))
    total = pot.sinkhorn_unbalanced2(A, 3 * B, M, 0.2, 2, returnCost="total")
    assert total == pytest.approx(result.value)


def test_unbalanced_at_a_reg_where_pot_gives_zeros():
    ours, theirs = both("sinkhorn_unbalanced", [1.0, 1], [1.0, 1], [[1.0, 2], [2, 1]], 1e-3, 1)
    np.testing.assert_allclose(ours, np.eye(2) * np.exp(-1 / 2.001), atol=1e-8)
    assert not theirs.any()


def test_emd2():
    wide = random.dirichlet([0.3] * 200), random.dirichlet([5] * 30), random.random((200, 30))
    for arguments in (A, B, M), ([], [], M), (A.tolist(), SEVERAL, M), wide:
        ours, theirs = both("emd2", *arguments)
        assert type(ours) is type(theirs) and ours == pytest.approx(theirs, rel=1e-12)
    a = np.array([0.5, 0, 0.25, 0.125, 0.125, 0])
    (cost, log), (_, their_log) = both("emd2", a, B, M, return_matrix=True)
    assert log.keys() == their_log.keys() and (log["warning"], log["result_code"]) == (None, 1)
    assert_same(log["G"], their_log["G"])
    assert a @ log["u"] + B @ log["v"] == pytest.approx(cost)
    assert (M - log["u"][:, None] - log["v"]).min(axis=1) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("solve", (M,), {}),
        ("solve", (M, A, B), {"reg": 0.2}),
        ("solve", (M, 5 * A, 5 * B), {"reg": 0.2, "reg_type": "entropy"}),
        ("solve", (M.astype("f4"),), {"reg": 0.2}),
        ("solve", (M, A, 2 * B), {"reg": 0.2, "unbalanced": (1, 2)}),
        ("solve_sample", (X, Y, A, B), {"metric": "euclidean"}),
        ("solve_sample", (X, Y), {"metric": "cityblock", "reg": 0.2}),
        ("solve_sample", (X, Y, A, B), {"reg": 0.2, "debias": True}),
        ("solve_sample", (X, Y, A, B), {"reg": 0.2, "reg_type": "entropy", "debias": True}),
    ],
)
def test_result_objects(name, arguments, options):
    ours, theirs = both(name, *arguments, **options, max_iter=10**4)
    assert ours.status == theirs.status and (ours.log or {}).keys() == (theirs.log or {}).keys()
    for key in "plan", "marginal_a", "marginal_b":
        assert_same(getattr(ours, key), getattr(theirs, key), 1e-6)
    assert ours.value_linear == pytest.approx(theirs.value_linear, abs=1e-6)
    assert "unbalanced" in options or ours.value == pytest.approx(theirs.value, abs=1e-6)
    assert_same(ours.sparse_plan.toarray(), theirs.plan, 1e-6)
    sums = [np.add.outer(*result.potentials)[theirs.plan > 0] for result in (ours, theirs)]
    assert_same(*sums, 1e-5)


def test_a_debiased_value_keeps_its_digits_for_close_clouds():
    x = np.round(X * 64) / 64
    assert pot.solve_sample(x, x + 2.0**-40, reg=0.5, debias=True).value == pytest.approx(
        2 * 2.0**-80, rel=1e-6, abs=0
    )


def test_the_empirical_divergence():
    for options in {}, {"a": A, "b": B, "metric": "euclidean"}:
        (ours, log), (theirs, their_log) = both(DIVERGENCE, X, Y, 0.3, log=True, **options)
        assert_same(ours, theirs)
        assert log.keys() == their_log.keys()
        assert log["log_sinkhorn_a"].keys() == their_log["log_sinkhorn_a"].keys()


def test_what_is_lacking_falls_through():
    import unsink.pot.lp.solver_1d
    from unsink.pot.datasets import make_1D_gauss

    assert (pot.dist, pot.bregman.barycenter) == (ot.dist, ot.bregman.barycenter)
    assert (pot.lp, make_1D_gauss) == (ot.lp, ot.datasets.make_1D_gauss)
    assert pot.solve(M).citation == ot.solve(M).citation
    assert unsink.pot.lp.solver_1d is ot.lp.solver_1d and not hasattr(pot, "simplex")
    for name, arguments, options in [
        ("solve", (M, A, B), {"reg": 1, "reg_type": "L2"}),
        ("solve", (M, A, B), {"unbalanced": 1}),
        ("solve_sample", (X, Y), {"metric": "cosine"}),
        ("solve_sample", (X, Y), {"reg": 1, "lazy": True}),
    ]:
        ours, theirs = both(name, *arguments, **options)
        assert type(ours) is type(theirs) and ours.value_linear == theirs.value_linear
    assert_same(*both("sinkhorn_unbalanced", A, B, M, 1, 1, c=M), 0)
    assert_same(*both("sinkhorn_unbalanced", A, B, M, 1, (0, 1)), 0)
    assert len(set(both("emd2", A, B, coo_matrix(M)))) == 1


def test_without_pot_the_errors_say_what_to_install():
    program = """
import sys
sys.modules["ot"] = None
from unsink import pot
print(pot.emd2([], [], [[1, 2], [2, 1]]))
for line in "pot.dist", "import unsink.pot.plot", "pot.solve([[1]], reg=1, reg_type='L2')":
    try:
        exec(line)
    except Exception as error:
        print(type(error).__name__, "pip install pot" in str(error))
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    expected = "1.0 AttributeError True ModuleNotFoundError True NotImplementedError True"
    assert ran.stdout.split() == expected.split(), ran.stderr


def test_no_doubt_of_a_solve_is_lost():
    half, nearly = [0.5, 0.5], [0.5 + 1e-10, 0.5 - 1e-10]
    with pytest.warns(UserWarning, match="did not converge"):
        pot.sinkhorn2(half, nearly, [[0, 1e6], [1e6, 0]], 0.01, numItermax=1, warn=True)
    ones, costs = np.float32([1, 1]), np.float32([[300, 600], [600, 300]])
    with pytest.warns(UserWarning, match="float32 cannot hold a plan of mass"):
        pot.sinkhorn_unbalanced(ones, ones, costs, 0.01, 1)
    x = np.random.default_rng(0).random((20, 2))
    with pytest.warns(UserWarning, match="no right digit"):
        pot.solve_sample(x, x + 1e-9, reg=0.1, unbalanced=1, debias=True)
    assert pot.solve_sample(x, x + 0.1, reg=0.1, unbalanced=1, debias=True).value > 1e-3


def test_an_early_stop_that_was_asked_for_and_a_useless_start_pass_in_silence():
    half, nearly, costs = [0.5, 0.5], [0.5 + 1e-10, 0.5 - 1e-10], [[0, 1e6], [1e6, 0]]
    start = [np.inf, 0], [0, 0]
    with pytest.warns(unsink.UnsinkWarning) as caught:
        unsink.solve(costs, half, nearly, 0.01, max_iter=1, start=start)
    assert [warning.message.kind for warning in caught] == ["start_ignored", "not_converged"]
    with warnings.catch_warnings(action="error"):
        pot.sinkhorn2(half, nearly, costs, 0.01, numItermax=1, warn=False, warmstart=start)


def test_potentials_that_are_returned_are_proved():
    half, costs = [0.5, 0.5], [[1, 2], [4, 1]]
    f, _ = pot.solve(costs, half, half, reg=0.01).potentials
    _, log = pot.sinkhorn(half, half, costs, 0.01, method="sinkhorn_log", log=True)
    assert 0.01 * (log["log_u"][0] - log["log_u"][1]) == pytest.approx(-1, abs=1e-8)
    assert 0.01 * (f[0] - f[1]) == pytest.approx(-1, abs=1e-8)
