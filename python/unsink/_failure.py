"""What the caller is told of a run without having to ask."""

import warnings
from collections.abc import Iterable
from typing import Any, Self, TypeVar

from ._settings import Settings

_Result = TypeVar("_Result")


class NotConverged(RuntimeError):
    """`auto` failed, though no limit was set. `result` is what the call would have returned."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class UnsinkWarning(UserWarning):
    """A warning of ours. Its `kind` is a word for programs, such as "rescaled"."""

    def __init__(self, message: str, kind: str = "") -> None:
        super().__init__(message)
        self.kind = kind


class Note(str):
    """One of a result's `warnings`: a sentence, with its `kind`."""

    kind: str

    def __new__(cls, message: str, kind: str = "") -> Self:
        note = super().__new__(cls, message)
        note.kind = kind
        return note


def notes(found: Iterable[tuple[str, str]]) -> list[Note]:
    return [Note(*note) for note in found]


def warn(notes: Iterable[Note], stacklevel: int) -> None:
    """`stacklevel` is that which the caller would give."""
    for note in notes:
        warnings.warn(UnsinkWarning(str(note), note.kind), stacklevel=stacklevel + 1)


def reported(result: _Result, settings: Settings, observer: object = None) -> _Result:
    """The result of one run, for a public function to return."""
    report(result, of_run(result, settings), settings, observer, stacklevel=3)
    return result


def of_run(run: Any, settings: Settings) -> list[Note]:
    """Its warnings, and its failure. That of a named method is an object of study, and no news."""
    if run.status == "converged" or settings.method != "auto":
        return list(run.warnings)
    return [*run.warnings, Note(f"the run ended as {run.status}: {run.message}", "not_converged")]


def report(
    result: Any, notes: list[Note], settings: Settings, observer: object, stacklevel: int
) -> None:
    """Raises a failure of `auto` that the caller has not provided for, and warns of the rest."""
    is_limited = (settings.max_iter, settings.time_limit) != (None, None) or observer is not None
    failure = next((note for note in notes if note.kind == "not_converged"), None)
    if failure and settings.method == "auto" and not is_limited:
        raise NotConverged(str(failure), result)
    warn(notes, stacklevel + 1)
