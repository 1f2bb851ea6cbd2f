"""Putting pandas tables in the same order, by their labels, as the command does with files."""

from typing import Any

from . import _native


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
        by_label = "by label, use .sort_index()" if order else "by label, give both the same labels"
        raise ValueError(
            f"{name}: of its labels and those that it goes with, one list only counts and the "
            f"other is not in order; to pair them {by_label}; by position, pass .to_numpy()"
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


def refuse_strays(table: Any, name: str, has_records: bool = False) -> None:
    """Refuses a column that is named as ids, and a first or last line that is named as totals.

    A column of points or of predictors may be a total.
    """
    rows, columns = (() if labels is None else labels for labels in axes(table))
    ends = [*rows[:1], *rows[-1:], *(() if has_records else (*columns[:1], *columns[-1:]))]
    lines = [(end, "totals") for end in ends] + [(j, "ids") for j in columns if isinstance(j, str)]
    for label, kind in lines:
        # A column that has the name of a row is that of a place.
        if _native.other_than_data(str(label)) == kind and (kind == "totals" or label not in rows):
            raise ValueError(
                f"{name}: {label!r} may hold {kind}, not data; drop it, or rename it if it is data"
            )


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
