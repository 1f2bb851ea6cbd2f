"""Putting pandas tables in the same order, by their labels, as the command does with files."""

import re
import unicodedata
import warnings
from typing import Any

import numpy as np


def axes(table: Any) -> tuple[Any, Any]:
    """The labels of a pandas table's rows and columns."""
    is_pandas = hasattr(table, "iloc")
    return (table.index, getattr(table, "columns", None)) if is_pandas else (None, None)


def of_list(values: Any) -> Any:
    """The labels of a Series, or of a table with one row or one column."""
    return axes(values)[_long_axis(values)]


def _long_axis(values: Any) -> int:
    rows, columns = axes(values)
    return int(columns is not None and len(rows) == 1 < len(columns))


def list_in_order(values: Any, labels: Any, name: str) -> Any:
    return in_order(values, labels, name, _long_axis(values))


def in_order(values: Any, labels: Any, name: str, axis: int = 0) -> Any:
    """`values` in the order of `labels`, if both have labels."""
    own = axes(values)[axis]
    if own is None or labels is None or own.equals(labels):
        return values
    # Case and the spelling of numbers are ignored, unless they tell two labels apart.
    keys: list[list[Any]] = [[_key(label) for label in side] for side in (own, labels)]
    if any(len(set(side)) < len(side) for side in keys):
        keys = [list(own), list(labels)]
    places, wanted = ({key: k for k, key in enumerate(side)} for side in keys)
    strays = [own[k] for key, k in places.items() if key not in wanted]
    strays += [labels[k] for key, k in wanted.items() if key not in places]
    if not strays:
        if len(places) < len(own) or len(wanted) < len(labels):
            raise ValueError(f"{name}: a label is used twice")
        return values.take([places[key] for key in wanted], axis=axis)
    if not (counts(own) or counts(labels)):
        stray = strays[0].item() if isinstance(strays[0], np.generic) else strays[0]
        raise ValueError(f"{name}: the labels do not match: {stray!r} is only on one side")
    if places.keys() & wanted.keys() and not (counts(labels) and own.is_monotonic_increasing):
        warnings.warn(f"{name}: only some labels match, so it was paired by position", stacklevel=2)
    return values


def same_set(left: Any, right: Any) -> bool:
    if left is None or right is None or len(left) != len(right):
        return False
    return {_key(label) for label in left} == {_key(label) for label in right}


def _key(label: Any) -> Any:
    """`read_csv` gives zone numbers as integers in the index, and as text in the header."""
    text = " ".join(unicodedata.normalize("NFC", str(label)).split())
    number = re.fullmatch(r"X?([-+]?\d{1,19})(\.0)?", text)
    return int(number[1]) if number else text.lower()


def counts(labels: Any) -> bool:
    """Whether these are the labels that pandas gives by default, perhaps read back as text."""
    return all(str(label) == str(k) for k, label in enumerate(labels))


def names(labels: Any) -> list[str] | None:
    return None if labels is None or counts(labels) else [str(label) for label in labels]


def of_program(blocks: dict[str, tuple[Any, Any]], prior: Any, cost: Any) -> tuple[Any, Any, Any]:
    """An entropy-linear program, in the order of the first part that names the variables.

    `blocks` has each matrix with its right-hand sides, under the suffix of their names.
    """

    def variables(part: Any) -> Any:
        rows, columns = axes(part)
        return rows if columns is None else columns

    found = [*(variables(a) for a, _ in blocks.values()), of_list(prior), of_list(cost)]
    order = next((labels for labels in found if labels is not None), None)
    ordered = {}
    for suffix, (a, b) in blocks.items():
        rows, columns = axes(a)
        ordered[suffix] = (
            in_order(a, order, f"a_{suffix}", int(columns is not None)),
            list_in_order(b, None if columns is None else rows, f"b_{suffix}"),
        )
    return ordered, list_in_order(prior, order, "prior"), list_in_order(cost, order, "cost")
