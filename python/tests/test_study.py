"""Sweeps, here and on executors; breakdowns; checks."""

import dataclasses
import multiprocessing
import os
import signal
import time
import xml.etree.ElementTree as xml
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction
from functools import partial

import distributed
import ml_dtypes
import numpy as np
import pandas as pd
import pytest

import unsink

PROBLEM = ([[0, 1, 2], [1, 0, 1], [2, 1, 0]], [5, 3, 2], [2, 3, 5])
LISTS = (["1/3", "0.05:0.005:3"], ["sinkhorn", "sinkhorn-stabilized"], ["f32", "f64", "mp100"])


def untimed(cells):
    return [dataclasses.replace(cell, seconds=0) for cell in cells]


@pytest.fixture(scope="module")
def local():
    return unsink.sweep(*PROBLEM, *LISTS)


def test_a_sweep_is_a_table_and_a_map(local):
    frame = pd.DataFrame(local)
    columns = "method precision gamma status cause iterations matvecs seconds marginal_error"
    added = ["silent", "ended", "problem", "rounding_error"]
    assert list(frame) == [*columns.split(), "plan_error", "correct_digits", *added]
    assert len(frame) == 24 and frame.gamma[0] == Fraction(1, 3)
    hardest = frame[(frame.gamma == Decimal("0.005")) & (frame.method == "sinkhorn")]
    digits = hardest.set_index("precision").correct_digits
    assert digits["f32"] < 1 and 12 < digits["f64"] < digits["mp100"]
    assert xml.fromstring(local._repr_svg_()).tag.endswith("svg")
    assert "mp100" in repr(local) and len(local.predictions) == 6


def forked_processes(count):
    return ProcessPoolExecutor(count, multiprocessing.get_context("fork"))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, forked_processes])
def test_an_executor_gives_the_same_cells(local, pool):
    with pool(2) as executor:
        assert untimed(unsink.sweep(*PROBLEM, *LISTS, executor)) == untimed(local)


def test_a_dask_cluster_gives_the_same_cells_though_a_worker_dies(local, tmp_path):
    def run_or_die(work, piece):
        """The first worker to take up the fourth task is killed in it."""
        if piece[0] == 9 and not (tmp_path / "victim").exists():
            (tmp_path / "victim").write_text(str(os.getpid()))
            time.sleep(0.2)
            os.kill(os.getpid(), signal.SIGKILL)
        return work(piece)

    class Perilous:
        def submit(self, work, piece):
            return executor.submit(run_or_die, work, piece)

    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor(pure=False)
        assert untimed(unsink.sweep(*PROBLEM, *LISTS, executor)) == untimed(local)
        workers = client.run(os.getpid).values()
        assert untimed(unsink.sweep(*PROBLEM, *LISTS, Perilous())) == untimed(local)
        assert int((tmp_path / "victim").read_text()) in workers


def test_bad_lists_are_refused_before_any_task():
    with pytest.raises(ValueError, match="f65"):
        unsink.sweep(*PROBLEM, 0.1, "sinkhorn", "f65", executor=object())


def test_breakdown_separates_working_from_failing():
    (found,) = unsink.breakdown(*PROBLEM, "f32")
    assert (found.method, found.precision, found.tolerance) == ("sinkhorn", "f32", Decimal("1e-4"))
    assert 0.5 < found.predicted_gamma / found.measured_gamma < 2
    gammas = found.measured_gamma, 2 * found.measured_gamma
    statuses = [unsink.solve(*PROBLEM, gamma, "sinkhorn", "f32").status for gamma in gammas]
    assert statuses == ["broke_down", "converged"]
    assert unsink.breakdown(*PROBLEM, ["f32"], predict_only=True)[0].measured_gamma is None


def test_check_measures_a_wrong_plan():
    found = unsink.check([[0, 1], [1, 0]], None, None, 1, np.eye(2) / 2)
    assert float(found.plan_error) == pytest.approx(2 / (1 + np.e))
    assert found.marginal_error == 0 and found.correct_digits < 1 and "row 1" in str(found)


@pytest.mark.parametrize(
    "dtype", [np.float16, np.float64, np.longdouble, ml_dtypes.bfloat16, object]
)
def test_a_plan_with_nan_has_no_digits(dtype):
    plan = np.array([[0.25, np.nan], [0.25, 0.25]], dtype)
    found = unsink.check([[0, 1], [1, 0]], None, None, 1, plan)
    assert found.correct_digits == 0 and found.plan_error.is_infinite()
    assert "NaN" in str(found) and "row 1, column 2" in str(found) and plan[0, 1] != plan[0, 1]


def textbook(cost, mu, nu, gamma, iterations=2000):
    kernel, v = np.exp(-cost / gamma), np.ones_like(nu)
    for _ in range(iterations):
        u = mu / (kernel @ v)
        measured, v = v, nu / (u @ kernel)
    return u[:, None] * kernel * measured


def test_a_function_is_scored_beside_the_named_methods():
    hasty = partial(textbook, iterations=2)
    cells = unsink.sweep(*PROBLEM, [0.5, 0.005], ["sinkhorn", textbook, hasty], ["f32", "f64"])
    at = {(cell.method, cell.precision, float(cell.gamma)): cell for cell in cells}
    for precision, digits in [("f32", 6), ("f64", 14)]:
        own, named = at["textbook", precision, 0.5], at["sinkhorn", precision, 0.5]
        assert own.status == "converged" and own.correct_digits > digits
        assert abs(own.correct_digits - named.correct_digits) < 1.5
    short = at["textbook (2)", "f64", 0.5]
    assert (short.status, short.cause, short.silent) == ("inaccurate", None, True)
    wrecked = at["textbook", "f32", 0.005]
    assert (wrecked.correct_digits, wrecked.ended, wrecked.cause) == (0, "failure", None)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_function_runs_on_an_executor_too():
    with forked_processes(2) as executor:
        apart = unsink.sweep(*PROBLEM, [1, 0.5], textbook, "f32", executor)
    assert untimed(apart) == untimed(unsink.sweep(*PROBLEM, [1, 0.5], textbook, "f32"))


def test_a_function_gets_the_formats_dtype():
    seen = {}

    def spy(cost, mu, nu, gamma):
        assert cost.dtype == mu.dtype == nu.dtype == gamma.dtype and cost.shape == (2, 3)
        seen[cost.dtype] = gamma
        return np.outer(mu, nu)

    formats = {"f16": np.float16, "bf16": ml_dtypes.bfloat16, "e5m2": ml_dtypes.float8_e5m2}
    formats |= {"f80": np.longdouble} if np.finfo(np.longdouble).nmant == 63 else {}
    unsink.sweep(PROBLEM[0], ["1/2", 0, "1/2"], None, "1/3", spy, formats)
    assert seen == {np.dtype(kind): kind(np.longdouble(1) / 3) for kind in formats.values()}


def test_a_functions_faults_are_raised():
    with pytest.raises(ZeroDivisionError):
        unsink.sweep(*PROBLEM, "1:0.1:9", lambda *_: 1 / 0, "f32,f64")
    with pytest.raises(ValueError, match="2 x 2, but its problem was 3 x 3"):
        unsink.sweep(*PROBLEM, 1, lambda *_: np.eye(2), "f64")
    with pytest.raises(ValueError, match="the plan of <lambda> must be a matrix"):
        unsink.sweep(*PROBLEM, 1, lambda *_: None, "f64")
    with pytest.raises(ValueError, match="log-f32, which has no dtype"):
        unsink.sweep(*PROBLEM, 1, textbook, "f32,log-f32")


def random_problem(seed, size):
    generator = np.random.default_rng(seed)
    x, y = generator.random((2, size, 2))
    mu = generator.random(size) ** 4
    return ((x[:, None] - y) ** 2).sum(axis=2), mu / mu.sum(), np.full(size, 1 / size)


def test_many_problems_are_summed_up_as_pandas_would():
    problems = [random_problem(seed, 8 + seed) for seed in range(6)]
    cells = unsink.sweep(problems=problems, gammas=[0.1, 0.003], precisions="f32", max_iter=3000)
    alone = unsink.sweep(*problems[3], [0.1, 0.003], precisions="f32", max_iter=3000)
    fourth = [dataclasses.replace(cell, problem=1) for cell in cells if cell.problem == 4]
    assert untimed(fourth) == untimed(alone) and "median of 6 problems" in repr(cells)
    frame = pd.DataFrame(cells)
    for row in cells.summary:
        group = frame[frame.gamma == row.gamma]
        quartiles = group[["correct_digits", "matvecs"]].quantile([0.25, 0.5, 0.75]).T.to_numpy()
        assert dataclasses.astuple(row)[4:10] == pytest.approx(quartiles.ravel(), abs=2e-3)
        shares = group.cause.notna().mean(), group.silent.mean(), (group.ended == "limit").mean()
        assert (row.failed, row.silent, row.limited) == pytest.approx(shares, abs=1e-4)
    assert cells.summary[0].failed == 0 < cells.summary[1].failed
    with pytest.raises(ValueError, match="problem 2: .*total"):
        unsink.sweep(problems=[PROBLEM, (PROBLEM[0], [1, 1, 1], [1, 1, 2])], gammas=1)
    with pytest.raises(ValueError, match="either"):
        unsink.sweep(*PROBLEM, 1, problems=problems)


def test_rounding_error_is_not_hidden_by_truncation():
    problem = random_problem(0, 200)
    (cell,) = unsink.sweep(*problem, 0.02, "sinkhorn", "f32", iterations=5)
    narrow = unsink.solve(*problem, 0.02, "sinkhorn", "f32", tol=0, max_iter=5).plan
    expected = abs(narrow - textbook(*problem, 0.02, 5)).sum()
    assert float(cell.rounding_error) == pytest.approx(expected, rel=1e-4)
    assert cell.iterations == 5 and cell.plan_error > 1000 * cell.rounding_error


def test_explain_follows_numpy(tmp_path):
    problem = random_problem(1, 150)
    found = unsink.explain(*problem, 0.01, out=tmp_path)
    optimum = unsink.solve(*problem, 0.01, tol=1e-13).plan
    for sample in found.trace[:40:13]:
        error = abs(textbook(*problem, 0.01, sample.iteration) - optimum).sum()
        assert float(sample.plan_error) == pytest.approx(error, rel=1e-6)
    values = np.linalg.svd(optimum / np.sqrt(np.outer(*problem[1:])), compute_uv=False)
    assert found.contraction_rate == pytest.approx(values[1] ** 2, rel=1e-8)
    assert found.first_event is None and found.solution.status == "converged"
    assert len(pd.read_csv(tmp_path / "trace.csv")) == len(found.trace)
    assert (tmp_path / "report.html").read_text() == found.html

    corner = [[0, 4, 7.5], [4, 0, 4], [7.5, 4, 0]], [2, 2, 1], [1, 2, 2]
    assert unsink.explain(*corner, "0.01").first_event == unsink.Event("underflow", 0, 1, 3)


def test_an_observer_sees_each_iteration_and_may_stop_the_run():
    seen = []
    whole = unsink.solve(*PROBLEM, 0.5, "sinkhorn", observer=seen.append)
    assert [at.iteration for at in seen] == list(range(1, whole.iterations + 1))
    assert seen[-1].residual < 1e-8 < seen[-2].residual and seen[-1].matvecs == whole.matvecs
    assert {(at.gamma, at.phase) for at in seen} == {(0.5, "main")}
    unsink.solve(*PROBLEM, 1e-6, digits=20, observer=seen.append)
    assert (float(seen[-1].gamma), seen[-1].phase) == (1e-6, "refinement")
    stopped = unsink.solve(*PROBLEM, 0.5, "pdastm", observer=lambda at: at.iteration == 3)
    assert (stopped.status, stopped.iterations) == ("interrupted", 3)
    with pytest.raises(KeyError):
        unsink.solve(*PROBLEM, 0.5, observer=lambda at: {}[at])
