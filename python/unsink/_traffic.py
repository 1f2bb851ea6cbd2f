"""The gravity model of trips, and flows from the loads on links."""

from dataclasses import dataclass, field, fields
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _exact, _labels, _native, _observer, _problem, _results
from ._exact import Number, Numbers, Table, decimal
from ._failure import reported
from ._observer import Observer
from ._problem import Grid, Points, Totals
from ._results import Estimate, Interval, Solution
from ._settings import Limits, Prove, Settings, split


class _GravityOptions(Totals, Limits, total=False):
    pass


class TripLengths(NamedTuple):
    """The shares of trips in the bands of cost between `edges`. The last takes all longer trips."""

    edges: NDArray[np.float64]
    modelled: NDArray[np.float64]
    observed: NDArray[np.float64] | None


class Agreement(NamedTuple):
    """How well modelled trips fit those observed, over the allowed cells."""

    r_squared: float
    rmse: float
    common_part: float
    coincidence_ratio: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Distribution(Solution):
    """The trips of a gravity model, which are its `plan`.

    The certificate and `mean_cost_bounds` are proved for the model at `gamma`. After a calibration
    `gamma_checked_digits` of that are checked, not proved. Under a power, `objective` and
    `transport_cost` are those of the logarithms of the costs.
    """

    deterrence: str = "exponential"
    gamma: Decimal | Fraction | None = None
    beta: Decimal | None = None
    gamma_checked_digits: int | None = None
    mean_cost: Decimal | None = None
    mean_cost_bounds: Interval | None = None
    trips: Decimal | Fraction | None = None
    observed_mean_cost: Decimal | None = None
    intrazonal_trips_left_out: Decimal | None = None
    trips_on_forbidden_cells: Decimal | None = None
    fit: Agreement | None = None
    lengths: TripLengths | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Flows(_results._Run):
    """The flows for each row of loads. The status is that of the first row that did not converge.

    `rows` has each row's own result, with its certificate, and `objective` is the sum of theirs.
    A row that has no flows is NaN. The errors are against `truth`, over all rows.
    """

    objective: Decimal | None
    flows: NDArray[np.float64]
    rows: list[Estimate] = field(repr=False)
    relative_l1_error: float | None
    relative_l2_error: float | None
    _labels: tuple[Any, Any] = field(repr=False)

    @cached_property
    def flows_decimal(self) -> NDArray[np.object_]:
        """The flows with every digit, as an array of Decimals."""
        unknown = np.full(self.flows.shape[-1], Decimal("nan"))
        rows = [row.x_decimal if row.x.size else unknown for row in self.rows]
        return np.reshape(rows, self.flows.shape)

    @cached_property
    def flows_frame(self) -> Any:
        """The flows as a DataFrame, or for one list of loads as a Series, with their labels."""
        import pandas

        if self.flows.ndim == 1:
            return pandas.Series(self.flows, self._labels[1])
        return pandas.DataFrame(self.flows, *self._labels)


def gravity(
    cost: Numbers,
    mu: Numbers | None = None,
    nu: Numbers | None = None,
    gamma: Number | None = None,
    *,
    trips: Numbers | None = None,
    beta: Number | None = None,
    calibrate: bool = False,
    mean_cost: Number | None = None,
    deterrence: Literal["exponential", "power"] = "exponential",
    intrazonal: Number | Numbers | None = None,
    missing: Number | None = None,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    prove: Prove = "all",
    observer: Observer | None = None,
    **options: Unpack[_GravityOptions],
) -> Distribution:
    """Trips a_i b_j exp(-beta cost_ij), or a_i b_j cost_ij^-beta, with each zone's totals met.

    The totals are `mu` and `nu`, or those of the observed `trips`. Give one of `gamma`, which is
    1 / beta; `beta`; `mean_cost`, to find the gamma that has it; and `calibrate`, to find the one
    that has the mean cost of the trips.

    `intrazonal` is the cost of a trip within a zone: a number, a list, "half-nearest", or "keep"
    for the table's own. "drop" leaves such trips out, as is the default if their costs are all 0 or
    inf. A cost of inf, or of `missing`, forbids its pair. The other keywords are normalize,
    match_totals, max_iter, time_limit and threads.
    """
    totals, limits = split(options, Totals, Limits)
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, prove=prove, **limits)
    numbers = {"gamma": gamma, "beta": beta, "mean_cost": mean_cost}
    if sum(x is not None for x in numbers.values()) + bool(calibrate) != 1:
        raise ValueError("give one of gamma, beta, mean_cost and calibrate=True")
    if [mu is None, nu is None] != [trips is not None] * 2:
        raise ValueError("give either trips, or both mu and nu")
    if trips is not None and any(totals.values()):
        raise ValueError("normalize and match_totals are for mu and nu, not for trips")
    if isinstance(cost, Grid | Points):
        raise ValueError("cost must be a table of the costs between zones")

    labels = _problem.labels(cost, mu, nu) or (None, None)
    if trips is not None:
        trips, labels = _trips_in_order(trips, labels)
    problem = _problem.state(cost, mu, nu, 1, **totals)
    model = {
        name: None if x is None else _exact.text(x, name)
        for name, x in (numbers | {"missing": missing}).items()
    }
    tables = {
        "trips": None if trips is None else Table.matrix(_problem.dense(trips), "trips").native(),
        "intrazonal": _intrazonal(intrazonal, labels[0]),
    }
    found = _native.gravity(
        problem.statement() | {"labels": tuple(map(_labels.names, labels))},
        model | tables | {"deterrence": str(deterrence)},
        settings,
        _observer.native(observer),
    )
    solution = _results.solution(found["solution"], settings, labels)
    own = {part.name: getattr(solution, part.name) for part in fields(solution)}
    result = Distribution(**own, deterrence=str(deterrence), **_modelled(found["model"]))
    return reported(result, settings, observer)


def _trips_in_order(trips: Any, labels: tuple[Any, Any]) -> tuple[Any, tuple[Any, Any]]:
    """The trips in the order of the costs, and the labels of whichever has them."""
    _labels.refuse_totals(trips, "trips")
    for axis, wanted in enumerate(labels):
        trips = _labels.in_order(trips, wanted, "trips", axis)
    sides = zip(labels, _labels.axes(trips), strict=True)
    rows, columns = (own if wanted is None else wanted for wanted, own in sides)
    return trips, (rows, columns)


def _intrazonal(given: Any, zones: Any) -> Any:
    if given is None:
        return None
    if np.ndim(given) == 0:
        return _exact.text(given, "intrazonal")
    return Table.vector(_labels.list_in_order(given, zones, "intrazonal"), "intrazonal").native()


def _modelled(found: dict[str, Any] | None) -> dict[str, Any]:
    if found is None:
        return {}
    observed, within, forbidden = map(decimal, found["observed"] or [None] * 3)
    bounds, lengths = found["mean_cost_bounds"], found["lengths"]
    if lengths:
        edges, modelled, seen = lengths
        lengths = TripLengths(np.array(edges), np.array(modelled), seen and np.array(seen))
    return {
        "gamma": _exact.number(found["gamma"]),
        "beta": Decimal(found["beta"]),
        "gamma_checked_digits": found["gamma_checked_digits"],
        "mean_cost": decimal(found["mean_cost"]),
        "mean_cost_bounds": bounds and Interval(*map(Decimal, bounds)),
        "trips": _exact.number(found["trips"]),
        "observed_mean_cost": observed,
        "intrazonal_trips_left_out": within,
        "trips_on_forbidden_cells": forbidden,
        "fit": found["agreement"] and Agreement(*found["agreement"]),
        "lengths": lengths,
    }


def tomography(
    routing: Numbers,
    loads: Numbers,
    prior: Numbers | None = None,
    noise: Number = 0,
    *,
    truth: Numbers | None = None,
    method: str = "auto",
    precision: str | None = None,
    tol: Number | None = None,
    digits: int | None = None,
    prove: Prove = "all",
    **options: Unpack[Limits],
) -> Flows:
    """The flows x of greatest entropy with routing @ x = loads.

    `routing` has a row for each link and a column for each flow, and may be sparse. `loads` is one
    list with a number for each link, or has such a row for each time. With a `prior`, one for all
    times or one for each, x minimises sum x ln(x / prior) - x. With `noise`, the loads need only be
    met within that share of their Euclidean norm. `truth` gives the errors against the true flows.

    `max_iter` is for each row, and `time_limit` for all. The other keyword is threads.
    """
    aims = {"method": method, "precision": precision, "tol": tol, "digits": digits}
    settings = Settings.of(**aims, prove=prove, **split(options, Limits)[0])
    _labels.refuse_totals(routing, "routing")
    links, pairs = _labels.axes(routing)
    is_single = _exact.as_array(_problem.dense(loads), "loads").ndim == 1
    times = None if is_single else _labels.axes(loads)[0]
    given = {"prior": prior, "truth": truth}
    source, width = _routing(routing)
    counts = {name: _rows(x, times, pairs, name) for name, x in given.items()} | {
        "routing": source,
        "loads": _rows(loads, None, links, "loads"),
        "noise": _exact.text(noise, "noise"),
    }
    found = _native.tomography(counts, settings)
    return reported(_flows(found, width, is_single, (times, pairs)), settings)


def _routing(routing: Any) -> tuple[_native.Table, int]:
    """With the number of flows."""
    if hasattr(routing, "tocoo"):
        *lists, shape = _problem.entries(routing, "routing")
        return _native.Table.of_entries([part.native() for part in lists], shape), shape[1]
    table = Table.matrix(routing, "routing")
    return table.native(), table.shape[1]


def _rows(values: Any, times: Any, labels: Any, name: str) -> Any:
    """A list as one row, or a table of rows, in the order of these labels."""
    if values is None:
        return None
    _labels.refuse_totals(values, name)
    values = _problem.dense(values)
    if _exact.as_array(values, name).ndim == 1:
        return Table.vector(_labels.in_order(values, labels, name), name).native()
    values = _labels.in_order(values, labels, name, axis=1)
    if np.ndim(values) == 2 and len(values) > 1:
        values = _labels.in_order(values, times, name)
    return Table.matrix(values, name).native()


def _flows(found: dict[str, Any], pairs: int, is_single: bool, labels: tuple[Any, Any]) -> Flows:
    rows = [_results.estimate(row) for row in found["rows"]]
    flows = np.array([row.x if row.x.size else np.full(pairs, np.nan) for row in rows])
    # The first row that failed speaks for the run, and else the first with a message.
    ranks = [(row.status == "converged", row.message is None) for row in rows]
    place = ranks.index(min(ranks))
    telling, proved = rows[place], [row.proved_digits or 0 for row in rows]
    in_l1, in_l2 = found["errors"] or (None, None)
    return Flows(
        status=telling.status,
        cause=telling.cause,
        message=telling.message and f"row {place + 1} of the loads: {telling.message}",
        method=telling.method,
        precision=telling.precision,
        iterations=sum(row.iterations for row in rows),
        seconds=found["seconds"],
        warnings=list(dict.fromkeys(note for row in rows for note in row.warnings)),
        proved_digits=min(proved) or None,
        objective=decimal(found["objective"]),
        flows=flows[0] if is_single else flows,
        rows=rows,
        relative_l1_error=in_l1,
        relative_l2_error=in_l2,
        _labels=labels,
    )
