"""Python's numbers and arrays, passed on without rounding."""

import numbers
import re
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._floats import in_default_floats

Number: TypeAlias = str | SupportsFloat
"""Text such as "0.1" or "1/3", an int, a float, a Decimal, a Fraction, or mpmath's or NumPy's."""

Numbers: TypeAlias = ArrayLike | Sequence[Number] | Sequence[Sequence[Number]]

# Every integer up to this size is a float64.
_EXACT_IN_FLOAT = 2**53
_EXACT_IN_FLOAT32 = 2**24
# Integers longer than this are past the engine's limits, and slow to write in decimal.
_MOST_BITS = 170_000
# The error of a sum and a division, in units of eps. In 32 bits or more it is too small to hide a
# mistake, and there is room for a long sum. In fewer, sums are formed in a wider type.
_WIDE_ROUNDINGS = 16
_NARROW_ROUNDINGS = 2


@in_default_floats
def text(number: object, name: str) -> str:
    """The number as text that the engine reads back exactly."""
    return _text(number, name)


def _text(number: object, name: str) -> str:
    if isinstance(number, np.ndarray) and number.ndim == 0:
        number = number[()]
    if isinstance(number, str | Decimal):
        return str(number)
    if isinstance(number, float):
        return str(Decimal.from_float(number))
    ratio = _ratio(number, name)
    if isinstance(ratio, float):
        return str(ratio)
    if max(part.bit_length() for part in ratio) > _MOST_BITS:
        raise _past_limits(name)
    # Decimal, since str() refuses long integers.
    above, below = (str(Decimal(part)) for part in ratio)
    return above if below == "1" else f"{above}/{below}"


def listed(items: Any, name: str) -> str:
    """One item or several, as the command takes them."""
    is_single = isinstance(items, str) or not np.iterable(items)
    return ",".join(text(item, name) for item in ([items] if is_single else items))


def _ratio(number: Any, name: str) -> tuple[int, int] | float:
    """The numerator and denominator, or a float for an infinity or NaN."""
    if isinstance(number, np.bool_):
        return int(number), 1
    if isinstance(number, numbers.Rational) and not isinstance(number, np.timedelta64):
        return int(number.numerator), int(number.denominator)
    if hasattr(number, "_mpf_"):
        negative, mantissa, power, _ = number._mpf_
        if not mantissa:
            return float(number)
        if abs(power) > _MOST_BITS:
            raise _past_limits(name)
        value = Fraction(-int(mantissa) if negative else int(mantissa)) * Fraction(2) ** int(power)
        return value.as_integer_ratio()
    if not hasattr(number, "as_integer_ratio"):
        raise ValueError(f"{name}: {reprlib.repr(number)} is not a real number")
    try:
        above, below = number.as_integer_ratio()
    except (OverflowError, ValueError):
        return float(number)
    return int(above), int(below)


def _past_limits(name: str) -> ValueError:
    return ValueError(f"{name}: the number is outside the limits on exponents and digits")


def number(written: str) -> Decimal | Fraction:
    """The engine's text as a Decimal, if one can hold it."""
    if "/" not in written:
        return Decimal(written)
    return Fraction(*(int(Decimal(part)) for part in written.split("/")))


def decimal(written: str | None) -> Decimal | None:
    return None if written is None else Decimal(written)


def received(cells: _native.Floats | list[Any]) -> NDArray[Any]:
    """The engine's numbers as an array: of Decimals if they are text."""
    if isinstance(cells, list):
        return np.asarray(np.frompyfunc(Decimal, 1, 1)(np.array(cells, object)))
    return np.asarray(cells)


@in_default_floats
def as_array(values: Any, name: str) -> NDArray[Any]:
    """An array of the same numbers. Left alone, NumPy would round a mixed list to one type."""
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them, with inf to forbid a cell")
    if hasattr(values, "tolist") and not hasattr(values, "dtype"):
        values = values.tolist()  # mpmath's matrices would give floats.
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name}: the rows differ in length") from None
    is_mixed = isinstance(values, list | tuple) or len(set(_column_types(values))) > 1
    if is_mixed and not (array.dtype.kind in "biu" or _is_small(array)):
        return np.asarray(values.astype(object) if hasattr(values, "astype") else values, object)
    return array


def floats(array: NDArray[Any]) -> NDArray[np.float64] | None:
    """The array as the engine takes floats, unless that would round it."""
    cells = _cells(array, "") if array.size and array.dtype.kind in "biuf" else None
    return _plain(cells) if isinstance(cells, np.ndarray) else None


def hides_its_type(weights: Any) -> bool:
    """Whether the engine could not tell by their digits that these were rounded.

    It knows float32 and wider, unless they are so large as to be whole.
    """
    is_single = getattr(weights, "dtype", None) == np.float32
    return _is_narrow(weights) or (is_single and bool((weights > _EXACT_IN_FLOAT32).any()))


def _is_narrow(weights: Any) -> bool:
    """Whether these are floats of under 32 bits."""
    dtype = getattr(weights, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind in "fV" and dtype.itemsize < 4


@in_default_floats
def differ_by_roundoff(mu: NDArray[Any] | None, nu: NDArray[Any] | None, eps: float = 0) -> bool:
    """Whether the totals differ, but only as those of weights normalized in their own type do.

    `eps` is that of a narrower type that they came from. Whole numbers are exact.
    """
    own = [_roundoff(side) for side in (mu, nu) if side is not None]
    allowed = max([_NARROW_ROUNDINGS * eps, *own])
    is_near = 0 < abs(total(mu) - total(nu)) <= allowed * total(mu)
    return is_near and any(
        side is None or hides_its_type(side) or (side.astype(float) % 1).any() for side in (mu, nu)
    )


@in_default_floats
def total(weights: NDArray[Any] | None) -> float:
    """The sum, or NaN where only the engine can read the weights. Uniform ones have 1."""
    try:
        return 1.0 if weights is None else float(weights.astype(float).sum())
    except (TypeError, ValueError):
        return float("nan")


def _roundoff(weights: NDArray[Any]) -> float:
    """The share by which weights that were normalized in their own type may miss their total."""
    if not _is_narrow(weights):
        kind: Any = weights.dtype if weights.dtype.kind == "f" else np.dtype(float)
        return _WIDE_ROUNDINGS * float(np.finfo(kind).eps)
    # NumPy has no finfo for the types of other packages, such as bfloat16.
    powers = 2.0 ** -np.arange(150)
    eps = powers[(1 + powers).astype(weights.dtype).astype(float) > 1][-1]
    tiny = powers[powers.astype(weights.dtype).astype(float) > 0][-1]
    size = abs(total(weights)) or 1.0
    return float(_NARROW_ROUNDINGS * eps + weights.size * tiny / 2 / size)


def _column_types(values: Any) -> Any:
    return values.dtypes if hasattr(values, "columns") and hasattr(values, "dtypes") else ()


def _is_small(array: NDArray[Any]) -> bool:
    """Whether these are floats that no integer was rounded to become."""
    if array.dtype.kind != "f":
        return False
    return not (np.isfinite(array) & (np.abs(array) >= np.float64(_EXACT_IN_FLOAT))).any()


@dataclass(frozen=True)
class Table:
    """A list or a matrix of exact numbers, in a form that can be pickled."""

    name: str
    shape: tuple[int, ...]
    cells: NDArray[np.float64] | tuple[NDArray[np.float64], NDArray[np.int32]] | list[str]

    @classmethod
    def matrix(cls, values: object, name: str) -> "Table":
        array = as_array(values, name)
        if array.ndim != 2:
            raise ValueError(f"{name} must be a matrix, but has the shape {array.shape}")
        return cls._of(array, name)

    @classmethod
    def columns(cls, values: object, name: str) -> "Table":
        """A matrix, or a list as its one column."""
        array = as_array(values, name)
        return cls.matrix(array[:, None] if array.ndim == 1 else array, name)

    @classmethod
    def vector(cls, values: object, name: str) -> "Table":
        array = as_array(values, name)
        if array.ndim != 1 and not (array.ndim == 2 and 1 in array.shape):
            raise ValueError(f"{name} must be a row or a column, but has the shape {array.shape}")
        return cls._of(array.ravel(), name)

    @classmethod
    def _of(cls, array: NDArray[Any], name: str) -> "Table":
        if array.size == 0:
            raise ValueError(f"{name} holds no numbers")
        return cls(name, array.shape, _cells(array, name))

    @in_default_floats
    def has_negative(self) -> bool:
        if isinstance(self.cells, list):
            return any(_is_negative(cell) for cell in self.cells)
        leading = self.cells[0][..., 0] if isinstance(self.cells, tuple) else self.cells
        return bool((leading < 0).any())

    def native(self) -> _native.Table:
        form = (self.name, self.shape)
        if isinstance(self.cells, list):
            return _native.Table.of_text(form, self.cells)
        if isinstance(self.cells, tuple):
            return _native.Table.of_parts(form, _plain(self.cells[0]), _plain(self.cells[1]))
        return _native.Table.of_floats(form, _plain(self.cells))


def _is_negative(written: str) -> bool:
    return re.match(r"\s*[-\u2212][0.]*[1-9]", written) is not None


def _plain(array: NDArray[Any]) -> Any:
    """Aligned, in row order, and with a type whose buffer does not spell out its byte order."""
    return np.require(array, requirements=["C", "A"]).view(array.dtype.type)


@in_default_floats
def _cells(array: NDArray[Any], name: str) -> Any:
    kind = array.dtype.kind
    if kind in "iu" and max(-int(array.min()), int(array.max())) > _EXACT_IN_FLOAT:
        high, low = divmod(array, 2**32)
        parts = [high * 2.0**32, low * 1.0, np.zeros(array.shape)]
        return np.stack(parts, axis=-1), np.zeros(array.shape, np.int32)
    if np.can_cast(array.dtype, np.float64):
        return array.astype(np.float64, copy=False)
    if kind == "f":
        return _long_doubles(array)
    if kind not in "OSTU":
        raise ValueError(f"{name}: the array's type, {array.dtype}, is not a real number")
    cells = array.astype(str) if kind == "S" else array
    return [_text(cell, _place(name, index)) for index, cell in np.ndenumerate(cells)]


def _place(name: str, index: tuple[int, ...]) -> str:
    if len(index) == 1:
        return f"{name}: entry {index[0] + 1}"
    return f"{name}: row {index[0] + 1}, column {index[1] + 1}"


def _long_doubles(array: NDArray[Any]) -> Any:
    """Three float64 hold a significand of any kind of long double."""
    with np.errstate(all="ignore"):
        rounded = array.astype(np.float64)
        if (rounded == array).all():
            return rounded
        rest, powers = np.frexp(array)
        parts = []
        for _ in range(3):
            parts.append(rest.astype(np.float64))
            rest = np.where(np.isfinite(rest), rest - parts[-1], 0)
    return np.stack(parts, axis=-1), powers.astype(np.int32)
