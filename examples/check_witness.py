"""Proves a result of entropic transport again, from its witness alone. It needs python-flint.

    python check_witness.py witness.json [TOLERANCE]

Newton's method polishes the potentials, which needs no rigour. Ball arithmetic then bounds the
polished point's distance from the optimum. docs/witness.md has the format and the two theorems.

Rows and columns are the nodes of one graph. A row has z = f / gamma and a column z = -g / gamma,
so the entry from row i to column j is exp(z[i] - z[j] + offset[i, j]).
"""

import heapq
import json
import sys
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import arb, arb_mat, ctx, fmpq

Cell = tuple[int, int]
NEWTON_STEPS = 50


@dataclass(frozen=True)
class Proof:
    """Balls around the truth. Compute with them at `bits` bits."""

    potentials: list[arb | None]  # the optimal f and then g, where they are finite
    log_plan: dict[Cell, arb]  # ln x*, by row and column, where x* is above 0
    potential_error: arb  # the largest error of the witness's f and g
    entry_error: arb  # the largest |ln(x / x*)| of their plan
    objective: arb
    transport_cost: arb
    mass: arb
    bits: int


def require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def exact(text: str) -> fmpq:
    require(isinstance(text, str), f"{text!r} is not a string")
    above, _, below = text.partition("/")
    # By way of Decimal, since int() refuses long numbers.
    return fmpq(*(Fraction(Decimal(above)) / Fraction(Decimal(below or 1))).as_integer_ratio())


def largest(balls: Any) -> arb:
    return reduce(arb.max, map(arb, balls))


def costs(witness: dict[str, Any], n: int, m: int) -> dict[Cell, arb]:
    """Those of the allowed cells, by their nodes."""

    def between(p: list[fmpq], q: list[fmpq]) -> arb:
        steps = [abs(a - b) for a, b in zip(p, q, strict=True)]
        if witness["metric"] in ("manhattan", "sqeuclidean"):
            return arb(sum(d if witness["metric"] == "manhattan" else d * d for d in steps))
        d = arb(sum(d * d for d in steps)).sqrt()
        return {"euclidean": d, "exp-euclidean": (d * -65 / 1000).exp()}[witness["metric"]]

    rows: list[list[Any]]
    if "cost" in witness:
        rows = [[None if c == "inf" else arb(exact(c)) for c in row] for row in witness["cost"]]
    else:
        x, y = ([list(map(exact, point)) for point in witness[side]] for side in "xy")
        rows = [[between(p, q) for q in y] for p in x]
    require(list(map(len, rows)) == [m] * n, f"the costs are not {n} x {m}")
    cost = {(i, n + j): c for i in range(n) for j, c in enumerate(rows[i]) if c is not None}
    scales = {"none": 1, "mean": sum(cost.values()) / len(cost), "max": largest(cost.values())}
    require(scales[witness["scale"]] > 0, "the scale of the costs is not above 0")
    return {cell: c / scales[witness["scale"]] for cell, c in cost.items()}


def cuts(ln: dict[Cell, arb]) -> tuple[dict[int, set[int]], dict[int, Cell], list[list[int]]]:
    """A maximum spanning forest, whose links are named by their lower nodes.

    It gives the links above each node, the cell of each link, and the nodes of each tree.
    """
    edges = defaultdict(list)
    for (i, j), value in ln.items():
        edges[i].append((-value.mid(), j, i))
        edges[j].append((-value.mid(), i, j))
    above: dict[int, set[int]] = {}
    links, trees = {}, []
    for root in (node for node in edges if node not in above):
        above[root], heap = set(), sorted(edges[root])
        trees.append([root])
        while heap:
            _, node, parent = heapq.heappop(heap)
            if node not in above:
                above[node] = above[parent] | {node}
                links[node] = min(node, parent), max(node, parent)
                trees[-1].append(node)
                for edge in edges[node]:
                    heapq.heappush(heap, edge)
    return above, links, trees


def polished(
    z: dict[int, arb], offset: dict[Cell, arb], supply: list[fmpq], soft: list[fmpq], goal: arb
) -> tuple[dict[int, arb], arb]:
    """A point, and a radius below `goal` within which the optimal z and ln x lie around it.

    An equation says what leaves a set of nodes: one node if a side is soft, and else all below a
    link. No cell across that cut exceeds the link, so over it the equation is well conditioned.
    """
    k1, k2 = soft[0], soft[-1]
    for _ in range(NEWTON_STEPS):
        ln = {(i, j): z[i] - z[j] + own for (i, j), own in offset.items()}
        sets, links = ({v: {v} for v in z}, {}) if k1 + k2 else cuts(ln)[:2]
        at = {q: k for k, q in enumerate(links or z)}
        weight, flow = {q: fmpq(0) for q in at}, {q: arb(0) for q in at}
        slopes = [[arb(0)] * len(at) for _ in at]
        for v in z:
            for q in sets[v]:
                weight[q] += supply[v]
        for (i, j), value in ln.items():
            x = value.exp()
            crossed = [(q, x if q in sets[i] else -x) for q in sets[i] ^ sets[j]]
            for q, own in crossed:
                flow[q] += own
                for p, other in crossed:
                    slopes[at[p]][at[q]] += other if q in sets[i] else -other
        target = {q: (-z[q] * soft[q] * (1 if supply[q] > 0 else -1)).exp() * weight[q] for q in at}
        unit = {q: ln[links[q]].exp() if links else abs(flow[q]) for q in at}
        lacks = [(target[q] - flow[q]) / unit[q] for q in at]
        if links:
            total = sum(map(abs, lacks), arb(0))
            radius = total / (1 - total) if total < 1 else arb("inf")
        else:
            misfits = [(supply[q] > 0, abs((flow[q] / target[q]).log())) for q in at]
            a, b = (largest(e for is_row, e in misfits if is_row == side) for side in (True, False))
            radius = ((2 + k2) * a + (2 + k1) * b) / (k1 + k2 + k1 * k2)
        if radius < goal:
            return z, arb(0, radius.upper())
        for q, k in at.items():
            slopes[k][k] += abs(target[q]) * soft[q]
            slopes[k] = [slope / unit[q] for slope in slopes[k]]
        step = arb_mat(slopes).solve(arb_mat(len(at), 1, lacks), True, "approx").entries()
        damping = largest([1, *map(abs, step)]).mid()
        z = {v: (z[v] + sum(step[at[q]] for q in sets[v]) / damping).mid() for v in z}
    raise ValueError("no optimum is near these potentials, or cells that must be 0 lie in a block")


def check(witness: dict[str, Any]) -> Proof:
    """What the witness proves. Raises ValueError if it is malformed, or proves nothing."""
    try:
        return _check(witness)
    except (ArithmeticError, LookupError, TypeError) as error:
        raise ValueError(f"the witness is malformed: {error!r}") from error


def _check(witness: dict[str, Any]) -> Proof:
    gamma, mu, nu = exact(witness["gamma"]), witness["mu"], witness["nu"]
    n, m, texts = len(mu), len(nu), witness["f"] + witness["g"]
    weight, sign = list(map(exact, mu + nu)), [1] * n + [-1] * m
    k1, k2 = (fmpq(0) if r == "inf" else gamma / exact(r) for r in witness.get("rho", ["inf"] * 2))
    soft, supply = [k1] * n + [k2] * m, [s * w for s, w in zip(sign, weight, strict=True)]
    require(gamma > 0 and min(k1, k2, *weight) >= 0, "gamma, rho or a weight is out of range")
    require((len(witness["f"]), len(texts)) == (n, n + m), "f and g do not fit mu and nu")

    # No mass can pass between blocks if each has equal totals, and cells lead only downward.
    cost, block = costs(witness, n, m), witness.get("blocks", [0] * (n + m))
    require(len(block) == n + m and not (k1 + k2 and any(block)), "`blocks` does not fit")
    used = [(i, j) for i, j in cost if weight[i] and weight[j]]
    require(all(block[i] >= block[j] for i, j in used), "a cell leads to a higher block")
    used = [(i, j) for i, j in used if block[i] == block[j]]
    trees = cuts(dict.fromkeys(used, arb(0)))[2]
    live = {v for tree in trees for v in tree}
    for v in set(range(n + m)) - live:
        require(soft[v] or not weight[v], f"line {v + 1} has a weight, but no cell in its block")
        require(texts[v] == ("inf" if weight[v] else "-inf"), f"potential {v + 1} is not infinite")
    if not k1 + k2:
        require(all(sum(supply[v] for v in t) == 0 for t in trees), "a block's totals differ")
        require(len(trees) == len({block[v] for v in live}), "a block is not connected")

    given = {v: sign[v] * exact(texts[v]) / gamma for v in live}
    # The goal is well past the witness's own digits. Exponents and 1 / softness use up more bits.
    goal = 128 + 4 * max(map(len, texts))
    size = largest([2, *map(abs, given.values()), *(abs(cost[c]) / gamma for c in used)])
    size *= largest([1, *(k + 1 / k for k in (k1, k2) if k)]) ** 2
    bits = 2 * goal + int(2 * float(size.log()))
    with ctx.workprec(bits):
        cost = costs(witness, n, m)
        is_product = "rho" in witness and {"product": 1, "uniform": 0}[witness["reference"]]
        prior = {(i, j): arb(weight[i] * weight[j] if is_product else 1) for i, j in cost}
        offset = {c: prior[c].log() - cost[c] / gamma for c in used}
        start = {v: arb(given[v]).mid() for v in live}
        z, ball = polished(start, offset, supply, soft, arb(2) ** -goal)

        for tree in [] if k1 + k2 else trees:
            gaps = [given[v] - z[v] for v in tree]
            shift = (largest(gaps) - largest(-gap for gap in gaps)) / 2
            if len(trees) == 1:
                shift = -sum((z[v] * weight[v] for v in tree), arb(0)) / sum(weight)
            z |= {v: z[v] + shift for v in tree}
        ln = {(i, j): z[i] - z[j] + offset[i, j] + ball for i, j in used}
        x, sums = {c: ln[c].exp() for c in used}, [arb(0)] * (n + m)
        for i, j in used:
            sums[i], sums[j] = sums[i] + x[i, j], sums[j] + x[i, j]
        mass, spent = sum(sums[:n], arb(0)), sum((x[c] * cost[c] for c in used), arb(0))
        entropic = sum((x[c] * (ln[c] - prior[c].log()) for c in used), arb(0))
        if "rho" in witness:
            entropic += sum(prior.values()) - mass
        for v in (v for v in range(n + m) if soft[v]):
            missed = sums[v] * ((sums[v] / weight[v]).log() - 1) if v in live else 0
            entropic += (missed + arb(weight[v])) / soft[v]
        error = {v: given[v] - z[v] for v in live}
        return Proof(
            [(z[v] + ball) * sign[v] * gamma if v in live else None for v in range(n + m)],
            {(i, j - n): value for (i, j), value in ln.items()},
            (largest(map(abs, error.values())) + ball) * gamma,
            largest(abs(error[i] - error[j]) for i, j in used) + ball,
            spent + entropic * gamma,
            spent,
            mass,
            bits,
        )


def main(arguments: list[str]) -> int:
    """0 if each entry is within the tolerance of itself, and each potential within it of gamma."""
    try:
        require(len(arguments) in (1, 2), "usage: check_witness.py witness.json [TOLERANCE]")
        path, tolerance = (*arguments, "1e-6")[:2]
        with open(path, encoding="utf-8") as file:
            witness = json.load(file)
        allowed, proof = exact(tolerance), check(witness)
    except (ArithmeticError, OSError, ValueError) as error:
        print(f"not proved: {error}", file=sys.stderr)
        return 2
    for name in "objective", "transport_cost", "mass":
        print(f"{name:19}{getattr(proof, name).str(30)}")
    for name in "entry_error", "potential_error":
        # Printing rounds to nearest, so the bound is raised by more than that can take off.
        print(f"{name + ' <=':19}{(getattr(proof, name).upper() * 1.01).str(3, radius=False)}")
    worst = largest([proof.entry_error, proof.potential_error / exact(witness["gamma"])])
    print("confirmed" if worst <= allowed else "NOT confirmed", "to", tolerance)
    return 0 if worst <= allowed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
