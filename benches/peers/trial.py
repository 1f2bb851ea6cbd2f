"""One solver on one problem, in a process of its own so that it can be cut off."""

import multiprocessing
import time
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

import problems
import solvers

# Short runs are repeated, and the least time counts.
REPEATS, REPEAT_SECONDS = 7, 0.6

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["matplotlib.pyplot", "ot", "ott.solvers", "regot", "unsink"])

# A call that gives a plan, and the weights that the plan should have.
Trial = tuple[Callable[[], Any], Any, Any]


def least_time(run: Callable[[], Any], clock: Callable[[], float] = time.perf_counter) -> float:
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < REPEAT_SECONDS:
        start = clock()
        run()
        times.append(clock() - start)
    return min(times)


def _work(pipe: Connection, prepare: Callable[..., Trial], *arguments: Any) -> None:
    warnings.simplefilter("ignore")
    run, mu, nu = prepare(*arguments)
    pipe.send(None)
    start = time.perf_counter()
    plan = run()
    first = time.perf_counter() - start
    pipe.send(None)
    least = first if first > REPEAT_SECONDS else min(first, least_time(run))
    pipe.send((least, problems.marginal_error(plan, mu, nu)))


def isolated(
    prepare: Callable[..., Trial], *arguments: Any, seconds: float | None = None
) -> tuple[float, float] | None:
    """The time and the marginal error, or None if the first run took more than `seconds`."""
    ours, theirs = _CONTEXT.Pipe()
    process = _CONTEXT.Process(target=_work, args=(theirs, prepare, *arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        if not ours.poll(seconds):
            return None
        ours.recv()
        result: tuple[float, float] = ours.recv()
        return result
    finally:
        process.kill()
        process.join()


def _on_matrix(solver: str, name: str, gamma: float, *limits: float) -> Trial:
    problem = problems.build(name)
    return solvers.prepare(solver, problem, gamma, *limits), *problem[1:]


def timed(
    solver: str, name: str, gamma: float, *limits: float, seconds: float | None = None
) -> tuple[float, float] | None:
    """`isolated` on a matrix. `limits` are the tolerance and, if wanted, the most iterations."""
    return isolated(_on_matrix, solver, name, gamma, *limits, seconds=seconds)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
