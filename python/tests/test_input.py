"""Input is taken exactly, or refused with its place."""

import io
import pickle
from decimal import Decimal
from fractions import Fraction

import ml_dtypes
import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import unsink
from unsink import pot


def assert_read_as(cost, expected):
    """The only plan of a 1 x 1 problem costs what its cell does."""
    low, high = unsink.solve(cost, [1], [1], 1, digits=50).certificate.transport_cost
    assert low <= expected <= high
    assert Fraction(high) - Fraction(low) <= abs(expected) / 10**50


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("0.1", Fraction(1, 10)),
        ("1/3", Fraction(1, 3)),
        (0.1, Fraction(0.1)),
        (Decimal("0.1234567890123456789012345678901234567890"), Fraction("0." + "1234567890" * 4)),
        (Fraction(-2, 7), Fraction(-2, 7)),
        (Fraction(10**5000 + 1, 3 * 10**5000), Fraction(10**5000 + 1, 3 * 10**5000)),
        (10**30 + 1, Fraction(10**30 + 1)),
        (np.float32(0.1), Fraction(13421773, 2**27)),
        (True, Fraction(1)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_number_of_any_kind(given, expected):
    assert_read_as([[given]], expected)


def test_mpmath_numbers_and_matrices():
    with mpmath.workprec(150):
        number = -(1 + mpmath.mpf(2) ** -140)
        matrix = mpmath.matrix([[number]])
    assert_read_as([[number]], -1 - Fraction(1, 2**140))
    assert_read_as(matrix, -1 - Fraction(1, 2**140))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "g", ">f4", ">f8", ">g"])
def test_floats_of_any_width(dtype):
    third = (np.ones((1, 1), dtype) / 3).astype(dtype)
    assert_read_as(third, Fraction(*third[0, 0].as_integer_ratio()))
    tiny = np.full((1, 1), np.finfo(dtype).smallest_subnormal, dtype)
    assert_read_as(tiny, Fraction(*tiny[0, 0].as_integer_ratio()))


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "i8", "u8", ">i8"])
def test_integers_of_any_width(dtype):
    for value in np.iinfo(dtype).max, np.iinfo(dtype).min + 1:
        assert_read_as(np.full((1, 1), value, dtype), Fraction(value))


@pytest.mark.parametrize("neighbour", [0.5, "0.5", np.inf])
@pytest.mark.parametrize("cell", [0.1, 2**53 + 1])
def test_a_cell_is_not_rounded_to_its_neighbours_type(cell, neighbour):
    for cost in [[cell, neighbour]], pd.DataFrame([[cell, neighbour]]):
        low, high = unsink.solve(cost, [1], [1, 0], 1, digits=40).certificate.transport_cost
        assert low <= Fraction(cell) <= high


def test_any_order_in_memory():
    cost = np.random.default_rng(0).random((3, 4))
    spaced = np.zeros((6, 12))
    spaced[::-2, ::3] = cost
    unaligned = np.frombuffer(b"\0" + cost.tobytes(), offset=1).reshape(3, 4)
    expected = unsink.solve(cost.tolist(), None, None, 0.1).plan
    for same in np.asfortranarray(cost), spaced[::-2, ::3], unaligned, cost.astype(">f8"):
        np.testing.assert_array_equal(unsink.solve(same, None, None, 0.1).plan, expected)
    for dtype in "g", "i8":
        wide = (cost * 2**60).astype(dtype) + 1
        plans = [unsink.solve(x, None, None, 2**57).plan for x in (wide, np.asfortranarray(wide))]
        np.testing.assert_array_equal(*plans)


def test_pandas_weights_are_matched_by_label():
    cost = pd.DataFrame([[0, 1], [1, 0]], index=["a", "b"], columns=["x", "y"])
    mu, nu = pd.Series({"b": 3, "a": 1}), pd.Series({"y": 2.5, "x": 1.5})
    plan = unsink.solve(cost, mu, nu, 1).plan
    np.testing.assert_allclose([plan.sum(1), plan.sum(0)], [[1, 3], [1.5, 2.5]], rtol=1e-7)
    with pytest.raises(ValueError, match='labels do not match: "c" only in mu'):
        unsink.solve(cost, mu.rename({"b": "c"}), nu, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [[0, 1], [np.nan, 0]]}, "cost: row 2, column 1: NaN"),
        ({"cost": np.array([[0, np.nan], [1, 0]], "g")}, "cost: row 1, column 2: NaN"),
        ({"cost": [[0, "1x"], [1, 0]]}, 'cost: row 1, column 2: "1x" is not a number'),
        ({"cost": [[0, None], [1, 0]]}, "cost: row 1, column 2: None is not a real number"),
        ({"cost": [[0, 1], [1]]}, "rows differ in length"),
        ({"cost": [0, 1]}, "must be a matrix"),
        ({"cost": np.zeros((0, 2))}, "no numbers"),
        ({"cost": np.eye(2, dtype=complex)}, "not a real number"),
        ({"cost": np.ma.masked_equal(np.eye(2), 0)}, "masked"),
        ({"mu": [0.5, np.nan]}, "mu: entry 2: NaN"),
        ({"mu": [1.5, -0.5]}, "not negative"),
        ({"mu": [1, 1, 1]}, "mu has 3 weights"),
        ({"mu": [1, 1]}, "the totals differ"),
        ({"gamma": -1}, "above 0"),
        ({"gamma": "1e999999999"}, "limits"),
        ({"gamma": mpmath.mpf("1e999999999")}, "limits"),
        ({"gamma": 1 << 10**7}, "limits"),
        ({"method": "simplex"}, "simplex"),
        ({"precision": "f32"}, "name a method"),
        ({"digits": -1}, "digits"),
        ({"threads": 0}, "threads"),
        ({"time_limit": -1}, "time_limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_a_value_error(change, message):
    with pytest.raises(ValueError, match=message):
        unsink.solve(**{"cost": np.eye(2), "mu": None, "nu": None, "gamma": 1} | change)


def test_an_unknown_keyword_is_refused():
    with pytest.raises(TypeError, match="max_iters"):
        unsink.solve(np.eye(2), None, None, 1, max_iters=5)


def assert_same_plan(found, expected):
    np.testing.assert_allclose(found.plan, expected.plan, rtol=1e-12)


def test_points_and_their_weights_are_matched_by_label():
    places = pd.DataFrame({"lat": [0.0, 1, 5], "lon": [3.0, 0, 1]}, index=["a", "b", "c"])
    weights = pd.Series([0.2, 0.3, 0.5], index=places.index)
    plain = unsink.Points(places.to_numpy(), places.to_numpy())
    expected = unsink.solve(plain, weights.to_numpy(), weights.to_numpy(), 1)
    points = unsink.Points(places, places[["lon", "lat"]])
    assert_same_plan(unsink.solve(points, weights[::-1], weights[["b", "c", "a"]], 1), expected)
    renamed = unsink.Points(places, places.set_axis([0, 1], axis=1))
    assert_same_plan(unsink.solve(renamed, weights, weights, 1), expected)
    with pytest.raises(ValueError, match='mu: the labels do not match: "d"'):
        unsink.solve(points, weights.rename({"c": "d"}), None, 1)


def test_labels_are_matched_as_the_command_matches_them():
    expected = unsink.solve([[0, 1], [2, 0]], [1, 3], [1.5, 2.5], 1)
    mu, nu = pd.Series({205: 3, 101: 1}), pd.Series({205: 2.5, 101: 1.5})
    for text in ",101,205\n101,0,1\n205,2,0", ",X101,X205\n101.0,0,1\n205.0,2,0":
        cost = pd.read_csv(io.StringIO(text), index_col=0)
        assert_same_plan(unsink.solve(cost, mu, nu, 1), expected)
        assert_same_plan(unsink.solve(cost, mu.to_frame(), nu.to_frame().T, 1), expected)
    header_only = pd.read_csv(io.StringIO("101,205\n0,1\n2,0"))
    assert_same_plan(unsink.solve(header_only, mu, nu, 1), expected)
    numbered = pd.read_csv(io.StringIO(",0,1\n0,0,1\n1,2,0"), index_col=0)
    assert_same_plan(unsink.solve(numbered, [1, 3], pd.Series([1.5, 2.5]), 1), expected)


def test_the_parts_of_a_program_are_matched_by_label():
    a = pd.DataFrame([[0, 1, 2], [1, 0, 0]], index=["mean", "low"], columns=["x", "y", "z"])
    b, prior = pd.Series({"low": 0.2, "mean": 1.1}), pd.Series({"z": 1, "x": 2, "y": 4})
    np.testing.assert_allclose(unsink.elp(a, b, prior=prior).x, [0.2, 0.5, 0.3], rtol=1e-6)
    free = unsink.elp(prior=prior, cost=pd.Series({"x": np.log(2), "y": np.log(4), "z": 0}))
    np.testing.assert_allclose(free.x, [1 / 3] * 3, rtol=1e-6)


@pytest.mark.parametrize("dtype", [ml_dtypes.bfloat16, np.float16, np.float32])
def test_pot_matches_totals_within_the_roundoff_of_the_weights(dtype):
    thirds, halves, cost = np.full(3, 1 / 3, dtype), np.full(2, 0.5, dtype), np.eye(3, 2)
    plan = pot.sinkhorn(thirds, halves, cost, 1)
    np.testing.assert_allclose(plan.sum(1), thirds.astype(float), rtol=1e-7)
    with pytest.raises(ValueError, match="totals differ: a sums to 1.0 and b to 1.014; scale"):
        pot.sinkhorn([0.5, 0.25, 0.25], [0.5, 0.514], cost.astype(dtype), 1)
    with pytest.raises(ValueError, match="totals differ"):
        pot.sinkhorn(thirds, np.array([0.5, 0.53], dtype), cost, 1)


def test_a_sparse_cost_forbids_what_it_does_not_store_and_stays_sparse():
    size = 4000
    rows = np.repeat(np.arange(size), 5)
    columns = (rows + np.tile(np.arange(-2, 3), size)) % size
    # The stored zeros are costs like any other.
    ring = sparse.csr_array((np.tile([4.0, 1, 0, 1, 4], size), (rows, columns)))
    found = unsink.solve(ring, None, None, 0.5)
    assert float(found.transport_cost) == pytest.approx(0.215012464609081852, rel=1e-7)
    assert found.plan_sparse.nnz == 5 * size
    stored = pickle.dumps(found)
    assert len(stored) < 3e6
    assert (pickle.loads(stored).plan_sparse != found.plan_sparse).nnz == 0

    seed = sparse.coo_array(([1, 1, 3, 5], ([0, 0, 1, 1], [0, 0, 0, 1])))
    assert unsink.balance(seed, [1, 3], [2, 2]).plan == pytest.approx(np.array([[1, 0], [1, 2]]))
