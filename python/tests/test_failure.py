"""A failed run passes for no answer, and nothing is guessed of its input."""

import os
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import unsink

COST, MU, NU = [[0, 1, 4], [1, 0, 1], [4, 1, 0]], [5, 3, 2], [2, 3, 5]
# No run meets a tolerance of 0, so `auto` goes on to its own limit.
CALLS = [
    lambda **more: unsink.solve(COST, MU, NU, 1, **more),
    lambda **more: unsink.balance([[1, 2], [3, 4]], [1, 2], [2, 1], **more),
    lambda **more: unsink.solve_many([COST], MU, NU, 1, **more)[0],
    lambda **more: unsink.elp([1, 2, 3], 2.5, **more),
]


@pytest.mark.parametrize("call", CALLS)
def test_a_failure_of_auto_raises_unless_the_caller_set_a_limit(call):
    with pytest.raises(unsink.NotConverged, match="the run ended as") as raised:
        call(tol=0)
    result = pickle.loads(pickle.dumps(raised.value)).result
    assert (result[0] if isinstance(result, list) else result).status != "converged"
    with pytest.warns(unsink.UnsinkWarning, match="iteration_limit") as caught:
        assert call(tol=0, max_iter=1).status == "iteration_limit"
    assert (caught[0].message.kind, caught[0].filename) == ("not_converged", __file__)


def test_an_observer_earns_a_warning_and_a_named_method_only_its_status():
    with pytest.warns(unsink.UnsinkWarning, match="interrupted"):
        assert unsink.solve(COST, MU, NU, 1, observer=lambda _: True).status == "interrupted"
    with warnings.catch_warnings(action="error"):
        assert unsink.solve([[1, 2], [2, 1]], None, None, 1e-3, "sinkhorn").status == "broke_down"


def test_the_warnings_of_a_solve_are_raised_with_their_kind():
    with pytest.warns(unsink.UnsinkWarning, match="nu was rescaled") as caught:
        result = unsink.solve(COST, None, [0.333333] * 3, 1)
    kinds = {note.kind for note in pickle.loads(pickle.dumps(result)).warnings}
    assert kinds == {caught[0].message.kind} == {"rescaled"}


def test_a_damaged_pickle_gives_no_other_result():
    result = unsink.solve(COST, MU, NU, 1)
    whole, random = pickle.dumps(result), np.random.default_rng(0)
    inner = whole.index(result.__getstate__()[0][:20])
    for place in random.integers(inner, len(whole) - 20, 200):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << random.integers(8)
        with pytest.raises(ValueError, match="damaged"):
            pickle.loads(damaged)


@pytest.mark.filterwarnings("ignore:nu was rescaled", "ignore:the potentials hang")
def test_totals_may_differ_only_by_the_roundoff_of_their_type():
    with pytest.raises(ValueError, match="totals differ"):
        unsink.solve([[0, 1], [1, 0]], [6e8, 4e8], [6e8, 4e8 + 7], 1)
    with pytest.raises(ValueError, match="totals differ"):
        unsink.pot.sinkhorn([6e8, 4e8], [6e8, 4e8 + 7], [[0, 1], [1, 0]], 1)
    random = np.random.default_rng(1)
    for kind, count in [(np.float16, 30), (np.float32, 30), (np.float32, 3000)]:
        weights = random.random((count, 8)).astype(kind)
        weights /= weights.sum(axis=0, dtype=np.float32).astype(kind)
        for mu in weights.T:
            assert unsink.solve(np.zeros((count, 1)), mu, [1], 1).status == "converged"
    for mu in weights.T[:, :30] / weights.T[:, :30].sum(axis=1, keepdims=True) * np.float32(1e9):
        assert unsink.solve(np.zeros((30, 1)), mu, [10**9], 1).status == "converged"
    with pytest.raises(ValueError, match="problem 2: the totals differ"):
        unsink.solve_many([[0], [1]], np.array([[0.3, 0.7], [0.3, 0.9]], np.float16), [1], 1)


def test_a_default_index_is_not_paired_with_a_shuffled_one():
    data = pd.DataFrame({"x": [0.0, 1, 2, 3], "y": [1.0, 3, 5, 7]})
    shuffled, filtered = data.iloc[[2, 0, 3, 1]], data.iloc[[0, 2, 3]]
    for part in (shuffled, shuffled[:3]):
        with pytest.raises(ValueError, match=r"y: .* pass \.to_numpy\(\)"):
            unsink.regress(pd.DataFrame(part[["x"]].to_numpy()), part.y, l2=1e-20)
    for x, y in [(shuffled[["x"]], shuffled.y), (pd.DataFrame([0.0, 2, 3]), filtered.y)]:
        assert unsink.regress(x, y, l2=1e-20).coefficients == pytest.approx([2])
    with pytest.raises(ValueError, match="only counts"):
        unsink.solve(pd.DataFrame(COST), pd.Series(MU, ["Z3", "Z1", "Z2"]), NU, 1)


def test_ids_totals_and_other_coordinates_are_refused():
    points = pd.DataFrame({"lon": [0.5, 1.5], "lat": [2.5, 0.5]})
    for other, cause in [
        (points.set_axis(["lat", "lng"], axis=1), "same names"),
        (points.assign(StoreID=[7, 3]), "'StoreID' may hold ids"),
        (points.assign(store=[7, 3]), "'store' may hold ids"),
        (points.reset_index(), "'index' may hold ids"),
    ]:
        with pytest.raises(ValueError, match=cause):
            unsink.solve(unsink.Points(points, other), None, None, 1)
    table = pd.crosstab(pd.Series(list("aabb")), pd.Series(list("xyxy")), margins=True)
    with pytest.raises(ValueError, match="'All' may hold totals"):
        unsink.balance(table, None, None)


def test_a_column_that_is_passed_as_weights_is_no_coordinate():
    p = pd.DataFrame({"x": [0.5, 1.5], "y": [2.5, 0.5], "weight": [3, 1]})
    q = p.assign(weight=[2, 2])
    plain = unsink.Points(p.to_numpy()[:, :2], q.to_numpy()[:, :2])
    found = unsink.solve(unsink.Points(p, q), p.weight, q.weight, 1)
    assert found.objective == unsink.solve(plain, [3, 1], [2, 2], 1).objective


def test_a_seed_without_totals_may_have_an_empty_line():
    result = unsink.balance([[2, 0, 1], [0, 0, 0], [1, 0, 2]], None, None)
    for plan in (result.plan, pickle.loads(pickle.dumps(result)).plan):
        assert plan == pytest.approx(np.array([[2, 0, 1], [0, 0, 0], [1, 0, 2]]) / 3)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_an_array_too_large_to_copy_is_refused():
    script = """
import resource, numpy as np, unsink
big = np.ones((4000, 4000))
unsink.solve([[0]], None, None, 1, threads=1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 100_000_000, -1))
for call in (
    lambda: unsink.solve(big, None, None, 1, threads=1),
    lambda: unsink.solve_many(big[None], None, None, 1, threads=1),
    lambda: unsink.elp(big, big[0], threads=1),
    lambda: unsink.regress(big, big[0], l2=1, threads=1),
):
    try:
        call()
    except (ValueError, MemoryError) as error:
        print(error)
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert (done.returncode, done.stdout.count(b"memory")) == (0, 4), done
