"""Watching a run from Python."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from ._exact import decimal


@dataclass(frozen=True)
class Progress:
    """A run after one iteration. `residual` and `gap` are the method's own, and are not audited.

    In transport `gamma` is that of this iteration, which is above the problem's while a method
    works its way down. `phase` names what made the iteration: "main", or a phase of `auto`.
    """

    iteration: int
    matvecs: int
    seconds: float
    residual: Decimal
    gap: Decimal | None
    gamma: Decimal | None
    phase: str


Observer: TypeAlias = Callable[[Progress], object]
"""Sees each iteration, and stops the run by returning True."""


def native(
    observer: Observer | None,
) -> Callable[[int, int, float, str, str | None, str | None, str], bool] | None:
    if observer is None:
        return None
    if not callable(observer):
        raise ValueError(f"observer is {observer!r}; it must be a function of one argument")

    def call(
        iteration: int,
        matvecs: int,
        seconds: float,
        residual: str,
        gap: str | None,
        gamma: str | None,
        phase: str,
    ) -> bool:
        answer = observer(
            Progress(
                iteration, matvecs, seconds, Decimal(residual), decimal(gap), decimal(gamma), phase
            )
        )
        # What a file's write or a plot happens to return is no request to stop.
        return isinstance(answer, bool | np.bool_) and bool(answer)

    return call
