from collections.abc import Callable
from os import PathLike
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

from ._problem import Problem
from ._settings import Settings

__all__ = [
    "VERSION",
    "Cost",
    "Floats",
    "Plan",
    "Sweep",
    "Table",
    "Transport",
    "breakdown",
    "check",
    "command",
    "elp",
    "explain",
    "solve",
]

VERSION: str

_Form = tuple[str, tuple[int, ...]]
_Shape = tuple[int, int]
_Observer = Callable[[int, int, float, str, str | None], bool]
_Function = Callable[[str, list[Floats | list[str]]], Table]

@final
class Table:
    @staticmethod
    def of_floats(form: _Form, cells: NDArray[np.float64]) -> Table: ...
    @staticmethod
    def of_parts(form: _Form, parts: NDArray[np.float64], powers: NDArray[np.int32]) -> Table: ...
    @staticmethod
    def of_text(form: _Form, cells: list[str]) -> Table: ...

@final
class Floats:
    @property
    def __array_interface__(self) -> dict[str, Any]: ...

class Cost:
    @staticmethod
    def Cells(cells: Table, /) -> Cost: ...
    @staticmethod
    def Seed(seed: Table, /) -> Cost: ...
    @staticmethod
    def Grids(start: _Shape, end: _Shape, metric: str, /) -> Cost: ...
    @staticmethod
    def Points(start: Table, end: Table, metric: str, /) -> Cost: ...

@final
class Transport:
    def __new__(
        cls,
        cost: Cost,
        mu: Table | None,
        nu: Table | None,
        statement: Problem,
        threads: int | None,
        time_limit: float | None,
    ) -> Self: ...

@final
class Plan:
    @property
    def shape(self) -> _Shape: ...
    def floats(self) -> Floats: ...
    def is_wide(self) -> bool: ...
    def row(self, i: int) -> list[str]: ...
    def log_floats(self) -> Floats: ...
    def log_row(self, i: int) -> list[str]: ...
    def settle(self) -> list[str]: ...
    def potentials(self) -> list[list[str]] | None: ...

@final
class Sweep:
    def __new__(
        cls,
        problems: list[Transport],
        lists: tuple[str, str, str],
        functions: list[tuple[str, _Function]],
        iterations: int | None,
        settings: Settings,
    ) -> Self: ...
    def run(self) -> dict[str, Any]: ...
    def pieces(self) -> list[tuple[int, int]]: ...
    def run_piece(self, piece: tuple[int, int]) -> list[str]: ...
    def assemble(self, cells: list[str]) -> dict[str, Any]: ...

def solve(
    problem: Transport,
    settings: Settings,
    start: tuple[list[float], list[float]] | None,
    observer: _Observer | None = None,
) -> dict[str, Any]: ...
def explain(
    problem: Transport,
    settings: Settings,
    out: str | PathLike[str] | None,
    observer: _Observer | None,
) -> dict[str, Any]: ...
def unsolved(settings: Settings) -> dict[str, Any]: ...
def elp(program: dict[str, Any], settings: Settings) -> dict[str, Any]: ...
def breakdown(
    problem: Transport, lists: tuple[str, str], predict_only: bool, settings: Settings
) -> list[dict[str, Any]]: ...
def check(problem: Transport, plan: Table, threads: int | None) -> tuple[str, str, float, str]: ...
def command(arguments: list[str]) -> int: ...
