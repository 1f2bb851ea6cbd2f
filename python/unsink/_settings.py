"""The arguments that say how to solve."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict

from . import _exact
from ._exact import Number

_MOST_THREADS = 1024

Prove: TypeAlias = Literal["all", "plan"]


class Limits(TypedDict, total=False):
    """`max_iter` defaults to 100,000, `threads` to one per core; `time_limit` is in seconds."""

    max_iter: int | None
    time_limit: float | None
    threads: int | None


class Tuning(TypedDict, total=False):
    """As the command's flags of these names."""

    keep_zeros: bool
    warm_start: Number | None
    restart: bool
    fixed_kernel: bool
    l0: Number | None
    stages: bool | None
    relax: Number | None
    shift: bool


@dataclass(frozen=True)
class Settings:
    """The settings as the engine takes them."""

    method: str = "auto"
    precision: str | None = None
    tol: str | None = None
    digits: int | None = None
    certify: bool = False
    prove: str = "all"
    max_iter: int | None = None
    time_limit: float | None = None
    threads: int | None = None
    keep_zeros: bool = False
    warm_start: str | None = None
    restart: bool = False
    fixed_kernel: bool = False
    l0: str | None = None
    stages: bool | None = None
    relax: str | None = None
    shift: bool = False

    @classmethod
    def of(cls, **given: Any) -> "Settings":
        return cls(**{name: _read(name, x) for name, x in given.items() if x is not None})


def _read(name: str, value: Any) -> Any:
    match name:
        case "method" | "precision" | "prove":
            return str(value)
        case "tol" | "warm_start" | "l0" | "relax":
            return _exact.text(value, name)
        case "digits":
            return whole_number(value, name, 1, 10**9)
        case "max_iter":
            return whole_number(value, name, 0, 10**19)
        case "threads":
            return whole_number(value, name, 1, _MOST_THREADS)
        case "time_limit":
            if not float(value) >= 0:
                raise ValueError(f"time_limit is {value}; it must not be negative")
            return float(value)
        case _:
            return bool(value)


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    try:
        if least <= value <= most and int(value) == value:
            return int(value)
    except TypeError:
        pass
    raise ValueError(f"{name} is {value!r}; it must be a whole number from {least} to {most}")


def split(given: Any, *kinds: Any) -> list[dict[str, Any]]:
    """Sorts keyword arguments by the TypedDicts that name them, and refuses the rest."""
    for name in given:
        if not any(name in kind.__annotations__ for kind in kinds):
            raise TypeError(f"unexpected keyword argument {name!r}")
    return [{name: given[name] for name in kind.__annotations__ if name in given} for kind in kinds]
