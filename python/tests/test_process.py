"""The command, the GIL and Ctrl-C."""

import json
import signal
import subprocess
import sys
import sysconfig
import threading
import time
from pathlib import Path

import pytest

import unsink

PROBLEM = ([[0, 1], [2, 0]], [1, 3], [3, 1])
ENDLESS = {"tol": 0, "max_iter": 10**15, "time_limit": 60}
LINE = "unsink.Points(range({0}), range(1, {0} + 1))"


def command(folder, arguments):
    script = Path(sysconfig.get_path("scripts"), "unsink")
    return subprocess.run([script, *arguments.split()], cwd=folder, capture_output=True, text=True)


def test_the_command_gives_the_same_values_and_messages(tmp_path):
    (tmp_path / "cost.csv").write_text("0,1\n2,0\n")
    ran = command(tmp_path, "solve --cost cost.csv --gamma 0.3 --json")
    expected = unsink.solve([["0", "1"], ["2", "0"]], None, None, "0.3", prove="plan")
    assert (ran.returncode, json.loads(ran.stdout)["objective"]) == (0, str(expected.objective))

    with pytest.raises(ValueError) as refusal:
        unsink.solve(PROBLEM[0], None, None, -1)
    ran = command(tmp_path, "solve --cost cost.csv --gamma -1")
    assert (ran.returncode, ran.stderr) == (2, f"error: {refusal.value}\n")
    assert command(tmp_path, "--version").stdout.split() == ["unsink", unsink.__version__]


def test_other_threads_run_during_a_solve():
    options = ENDLESS | {"time_limit": 0.5}
    solver = threading.Thread(target=unsink.solve, args=(*PROBLEM, 1, "sinkhorn"), kwargs=options)
    solver.start()
    turns = 0
    while solver.is_alive():
        time.sleep(0.001)
        turns += 1
    assert turns > 30


@pytest.mark.parametrize(
    "call",
    [
        f"unsink.solve(*{PROBLEM}, 1, 'sinkhorn', **{ENDLESS})",
        f"unsink.sweep(*{PROBLEM}, 1, 'sinkhorn', 'f64', **{ENDLESS})",
        f"unsink.elp([1, 2, 3], 2.5, method='pdastm', **{ENDLESS})",
        f"unsink.solve({LINE.format(200_000)}, None, None, 1e9)",
        f"unsink.solve({LINE.format(400_000)}, None, None, 1, scale_cost='max')",
        f"unsink.solve({LINE.format(300)}, None, None, 1e4, digits=5000)",
        f"unsink.solve_many(*{PROBLEM}, [1] * 50, 'sinkhorn', **{ENDLESS})",
    ],
    ids=["solve", "sweep", "elp", "a long pass", "stating", "a proof", "a stack"],
)
def test_ctrl_c_ends_the_work_and_leaves_the_package_usable(call):
    program = f"""
import os, signal, threading, time, unsink
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, (os.getpid(), {signal.SIGINT.value})).start()
try:
    {call}
except KeyboardInterrupt:
    time.sleep(0.5)
    spent = time.process_time()
    time.sleep(0.5)
    print(time.process_time() - spent < 0.05, unsink.solve(*{PROBLEM}, 1).status)
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=50)
    assert ran.stdout.split() == [b"True", b"converged"], ran.stderr


def test_the_time_limit_covers_stating_the_problem():
    points = unsink.Points(range(400_000), range(400_000))
    found = unsink.solve(points, None, None, 1, scale_cost="max", time_limit=0.2)
    assert (found.status, found.objective, found.plan) == ("time_limit", None, None)
    assert "raise time_limit" in found.message


def test_messages_name_keywords():
    with pytest.raises(ValueError, match='match_totals="mu"'):
        unsink.solve([[0, 1], [1, 0]], [1, 1], [1, 2], 1)
    with pytest.raises(ValueError, match='^digits is for method="auto"'):
        unsink.solve(*PROBLEM, 1, "sinkhorn", digits=9)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_memory_is_refused_and_the_interpreter_lives():
    program = """
import resource, numpy as np, numpy.ma, unsink
points = unsink.Points(*np.random.default_rng(0).normal(size=(2, 2000, 2)))
calls = [
    lambda: unsink.solve(points, None, None, 1, digits=30, threads=2),
    lambda: unsink.solve(points, None, None, 1, "newton", "mp128", threads=2),
    lambda: unsink.solve(points, None, None, 9, threads=2).plan,
]
for spare in (5, 20, 35, 60, 100):
    held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (held + spare * 10**6, resource.RLIM_INFINITY))
    for call in calls:
        try:
            call()
            print("solved")
        except ValueError as error:
            print("refused" if "memory" in str(error) else error)
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=100)
    assert ran.returncode == 0 and set(ran.stdout.split()) == {b"solved", b"refused"}, ran


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_run_without_room_for_newton_is_refused_with_its_size():
    program = """
import resource, numpy as np, numpy.ma, unsink
points = unsink.Points(*np.random.default_rng(0).normal(size=(2, 6000, 2)), "sqeuclidean")
unsink.solve([[0, 1], [1, 0]], None, None, 1, threads=2)
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 64 * 10**6, resource.RLIM_INFINITY))
unsink.solve(points, None, None, 1e-2, threads=2)
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=100)
    assert b"matters at this gamma needs about" in ran.stderr, ran
