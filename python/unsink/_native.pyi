from collections.abc import Callable
from os import PathLike
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._settings import Settings

__all__ = [
    "DefaultFloats",
    "Floats",
    "Plan",
    "Sweep",
    "Table",
    "Terms",
    "Transport",
    "VERSION",
    "balance",
    "breakdown",
    "check",
    "column_of_ids",
    "command",
    "divergence",
    "elp",
    "explain",
    "gravity",
    "names_a_total",
    "pair_coordinates",
    "pair_labels",
    "pairwise",
    "regress",
    "solve",
    "solve_many",
    "tomography",
    "unsolved",
]

VERSION: str

_Form = tuple[str, tuple[int, ...]]
_Shape = tuple[int, int]
_Observer = Callable[[int, int, float, str, str | None, str | None, str], bool]
_Numbers: TypeAlias = Floats | list[list[str]]
_Function = Callable[[str, list[_Numbers]], Table]
_Statement = dict[str, Any]

@final
class Table:
    @staticmethod
    def of_floats(form: _Form, cells: NDArray[np.float64]) -> Table: ...
    @staticmethod
    def of_parts(form: _Form, parts: NDArray[np.float64], powers: NDArray[np.int32]) -> Table: ...
    @staticmethod
    def of_text(form: _Form, cells: list[str]) -> Table: ...
    @staticmethod
    def of_entries(lists: list[Table], shape: tuple[int, ...]) -> Table: ...

@final
class Floats:
    @property
    def __array_interface__(self) -> dict[str, Any]: ...

@final
class DefaultFloats:
    def __enter__(self) -> None: ...
    def __exit__(self, *raised: object) -> None: ...

@final
class Transport:
    def __new__(
        cls, statement: _Statement, threads: int | None, time_limit: float | None
    ) -> Self: ...

@final
class Terms:
    def __new__(cls, statement: _Statement, settings: Settings) -> Self: ...
    def stored(self) -> tuple[_Statement]: ...
    def gradient(self, wrt: str, as_text: bool) -> dict[str, Any]: ...

@final
class Plan:
    def __new__(cls, statement: _Statement, bytes: bytes, settings: Settings) -> Self: ...
    def stored(self) -> tuple[_Statement, bytes]: ...
    @property
    def shape(self) -> _Shape: ...
    def floats(self) -> Floats: ...
    def row(self, i: int, as_text: bool) -> _Numbers: ...
    def apply(self, v: Table, is_transposed: bool, as_text: bool) -> _Numbers: ...
    def sparse(self) -> tuple[Floats, list[int], list[int]]: ...
    def cost_scale(self) -> str: ...
    def witness(self) -> str: ...
    def gradient(self, wrt: str, of: str, as_text: bool) -> dict[str, Any]: ...
    def log_floats(self) -> Floats: ...
    def log_row(self, i: int) -> list[str]: ...
    def potentials(self, as_text: bool) -> list[Floats | list[Any]] | None: ...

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
    start: Plan | tuple[list[float], list[float]] | None,
    observer: _Observer | None = None,
) -> dict[str, Any]: ...
def explain(
    problem: Transport,
    settings: Settings,
    out: str | PathLike[str] | None,
    observer: _Observer | None,
) -> dict[str, Any]: ...
def barycenter(
    statement: _Statement,
    measures: list[Table],
    shares: Table | None,
    normalize: bool,
    settings: Settings,
    observer: _Observer | None,
) -> dict[str, Any]: ...
def divergence(
    problem: Transport | None, settings: Settings, observer: _Observer | None
) -> dict[str, Any]: ...
def solve_many(
    count: int,
    statements: list[_Statement],
    arrays: list[tuple[_Form, NDArray[np.float64]] | None],
    gammas: list[str],
    settings: Settings,
) -> list[tuple[dict[str, Any], Floats | None]]: ...
def pairwise(
    histograms: list[_Statement], settings: Settings
) -> tuple[list[str | None], list[tuple[str, str]]]: ...
def regress(
    predictors: Table,
    response: Table,
    penalties: tuple[str, str],
    has_intercept: bool,
    settings: Settings,
) -> dict[str, Any]: ...
def unsolved(settings: Settings) -> dict[str, Any]: ...
def balance(
    shape: tuple[int, ...],
    seed: Table,
    margins: list[tuple[tuple[int, ...], Table]],
    scaling: tuple[bool, str | None],
    settings: Settings,
) -> dict[str, Any]: ...
def elp(program: dict[str, Any], settings: Settings) -> dict[str, Any]: ...
def breakdown(
    problem: Transport, lists: tuple[str, str], predict_only: bool, settings: Settings
) -> list[dict[str, Any]]: ...
def gravity(
    statement: _Statement, model: dict[str, Any], settings: Settings, observer: _Observer | None
) -> dict[str, Any]: ...
def tomography(counts: dict[str, Any], settings: Settings) -> dict[str, Any]: ...
def check(problem: Transport, plan: Table, threads: int | None) -> tuple[str, str, float, str]: ...
def pair_labels(own: list[str], wanted: list[str], name: str) -> tuple[bool, list[int] | None]: ...
def pair_coordinates(own: list[str], wanted: list[str]) -> tuple[bool, list[int] | None]: ...
def names_a_total(label: str) -> bool: ...
def column_of_ids(
    table: Table, rows: list[str] | None, columns: list[str], kind: str
) -> int | None: ...
def command(arguments: list[str]) -> int: ...
