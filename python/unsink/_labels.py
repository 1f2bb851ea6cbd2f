"""Putting pandas tables in the same order, by their labels, as the command does with files."""

from typing import Any

from . import _native
from ._exact import Table

_WAYS_OUT = "drop it, or pass .to_numpy() if it is data"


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
    is_plain, order = _native.pair_labels(_texts(own), _texts(labels), name)
    if not is_plain:
        by_label = "use .sort_index() if both count the same rows" if order else "label both alike"
        raise ValueError(
            f"{name}: of its labels and those that it goes with, one list only counts and the "
            f"other is not in order; pass .to_numpy() to pair them by position, or {by_label}"
        )
    return values if order is None else values.take(order, axis=axis)


def coordinates_in_order(y: Any, x: Any) -> Any:
    """The points `y`, with their columns in the order of those of `x`."""
    own, wanted = axes(y)[1], axes(x)[1]
    if own is None or wanted is None:
        return y
    is_plain, order = _native.pair_coordinates(_texts(own), _texts(wanted))
    if not is_plain:
        raise ValueError(
            f"the coordinates of x are {list(wanted)}, but those of y are {list(own)}; "
            "give them the same names, or pass .to_numpy() to pair them by position"
        )
    return y if order is None else y.take(order, axis=1)


def refuse_totals(table: Any, name: str) -> None:
    for labels in axes(table):
        for label in () if labels is None else (*labels[:1], *labels[-1:]):
            if _native.names_a_total(str(label)):
                raise ValueError(f"{name}: {label!r} may hold totals, not data; {_WAYS_OUT}")


def refuse_ids(table: Any, cells: Table, kind: str) -> None:
    """Refuses a column of integers that looks like ids. `cells` are the table's numbers."""
    rows, columns = axes(table)
    if columns is None or counts(columns) or not any(own.kind in "iu" for own in table.dtypes):
        return
    place = _native.column_of_ids(cells.native(), names(rows), _texts(columns), kind)
    if place is not None and table.dtypes.iloc[place].kind in "iu":
        raise ValueError(f"{cells.name}: {columns[place]!r} may hold ids, not data; {_WAYS_OUT}")


def without_weights(table: Any, *lists: Any) -> Any:
    """A column that is passed as the weights is no part of the table, unless it names a row too."""
    rows, columns = axes(table)
    own = [getattr(weights, "name", None) for weights in lists if columns is not None]
    taken = [name for name in own if isinstance(name, str) and name in columns and name not in rows]
    return table.drop(columns=taken) if taken else table


def same_set(left: Any, right: Any) -> bool:
    if left is None or right is None or len(left) != len(right):
        return False
    try:
        return _native.pair_labels(_texts(left), _texts(right), "")[1] is not None
    except ValueError:
        return False


def _texts(labels: Any) -> list[str]:
    """`read_csv` gives zone numbers as integers in the index, and as text in the header."""
    return [str(label) for label in labels]


def counts(labels: Any) -> bool:
    """Whether these are the labels that pandas gives by default, perhaps read back as text."""
    return all(str(label) == str(k) for k, label in enumerate(labels))


def names(labels: Any) -> list[str] | None:
    return None if labels is None or counts(labels) else [str(label) for label in labels]


def of_program(blocks: dict[str, tuple[Any, Any]], lists: dict[str, Any]) -> tuple[Any, Any]:
    """An entropy-linear program, in the order of the first part that names the variables.

    `blocks` has each matrix with its right-hand sides, under the suffix of their names.
    `lists` have a number for each variable.
    """

    def variables(part: Any) -> Any:
        rows, columns = axes(part)
        return rows if columns is None else columns

    found = [*(variables(a) for a, _ in blocks.values()), *map(of_list, lists.values())]
    order = next((labels for labels in found if labels is not None), None)
    ordered = {}
    for suffix, (a, b) in blocks.items():
        rows, columns = axes(a)
        ordered[suffix] = (
            in_order(a, order, f"a_{suffix}", int(columns is not None)),
            list_in_order(b, None if columns is None else rows, f"b_{suffix}"),
        )
    return ordered, {name: list_in_order(own, order, name) for name, own in lists.items()}
