"""Witnesses, proved again by examples/check_witness.py, which shares no code with the package."""

import json
import os
import pickle
import random
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from flint import arb, ctx
from scipy.sparse import csr_array

import check_witness
import unsink
from check_witness import check, exact

SEEDS = range(100 * int(os.environ.get("UNSINK_SEEDS", 1)))
METRICS = ["euclidean", "sqeuclidean", "manhattan", "exp-euclidean"]
STEPS = [[0, inf, inf], [1, 0, 2], [3, 1, 0]], [1, 2, 3], [1, 3, 2]


def lopsided(seed, is_balanced):
    """The arguments and keywords of a feasible problem."""
    draw = random.Random(seed)
    n, m = draw.choice([(1, 4), (2, 2), (2, 14), (13, 2), (3, 4), (5, 5), (7, 6)])
    orders, density = draw.choice([0, 0, 3, 12, 40]), draw.choice([0.15, 0.25, 0.5, 1])

    # The weights are the sums of a plan. Where that is sparse, they tie and leave lines empty.
    def mass():
        return Fraction(draw.randint(1, 3), 10 ** draw.randint(0, orders))

    plan = np.array([[mass() * (draw.random() < density) for _ in range(m)] for _ in range(n)])
    plan[draw.randrange(n), draw.randrange(m)] = Fraction(1)
    mu, nu = plan.sum(axis=1), plan.sum(axis=0)

    has_ties, has_outliers = draw.random() < 0.4, draw.random() < 0.3

    def numbers(rows, columns):
        def number():
            size = 1000 if has_outliers and draw.random() < 0.1 else 1
            return size * (draw.randint(0, 3) if has_ties else draw.random())

        return np.array([[number() for _ in range(columns)] for _ in range(rows)], float)

    scale = draw.choice(["none", "none", "mean", "max"])
    if draw.random() < 0.35:
        axes = draw.randint(1, 3)
        cost = unsink.Points(numbers(n, axes), numbers(m, axes) + 0.5, draw.choice(METRICS))
    else:
        cost = numbers(n, m) + (draw.choice([0, -1]) if scale == "none" else 0.5)
        share = draw.choice([0, 0.5, 0.9, 1])
        cost[(plan == 0) & np.reshape([draw.random() < share for _ in range(n * m)], (n, m))] = inf
    power = draw.choice([3, 0, -1, -2, -3, -6, -9, -12])
    posing = {"scale_cost": scale}
    if not is_balanced:
        # A far lower rho would put the mass out of range.
        rho = [f"{draw.choice([3, 50])}e{draw.choice([-1, 0])}" for _ in range(2)]
        for side in draw.choice([(), (), (), (0,), (0,), (1,), (1,), (0, 1)]):
            rho[side] = "inf"
        posing |= {"rho": rho, "reference": draw.choice(["product", "uniform"])}
        nu = nu * (1 if rho == ["inf"] * 2 else draw.choice([1, 3]))
        if rho[0] != "inf" and isinstance(cost, np.ndarray) and draw.random() < 0.3:
            cost, mu = np.vstack([cost, [inf] * m]), [*mu, 1]  # A row that can send nothing.
    return (cost, mu, nu, f"1e{power}"), posing


def ball(number):
    return number if isinstance(number, arb) else arb(str(number))


def assert_agrees(r, accuracy):
    """The witness proves the accuracy, and contradicts nothing that the result claims."""
    assert r.status == "converged"
    witness, claimed = r.witness(), r.certificate
    proof, gamma = check(witness), exact(witness["gamma"])
    with ctx.workprec(proof.bits):
        for bounds in proof, claimed:
            assert ball(bounds.entry_error) <= ball(accuracy)
            assert ball(bounds.potential_error) <= ball(accuracy) * gamma
        assert not proof.potential_error > ball(claimed.potential_error)
        for name in "objective", "transport_cost", "mass":
            truth = getattr(proof, name)
            if ends := getattr(claimed, name):
                assert not (truth < ball(ends.low) or truth > ball(ends.high)), name

        missed = arb(0)
        for (i, j), entry in np.ndenumerate(r.plan_decimal):
            if (ln := proof.log_plan.get((i, j))) is None:
                assert entry == 0
                continue
            missed += abs(ball(entry) - ln.exp())
            if entry:
                assert not abs(ball(entry).log() - ln) > ball(claimed.entry_error), (i, j)
            else:
                assert ln - proof.mass.log() < -690, (i, j)
        assert not missed / proof.mass > ball(claimed.plan_error)


@pytest.mark.parametrize("digits", [None, 25])
@pytest.mark.parametrize("is_balanced", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_stranger_proves_the_result_again(seed, is_balanced, digits):
    arguments, posing = lopsided(seed, is_balanced)
    r = unsink.solve(*arguments, **posing, digits=digits)
    assert_agrees(r, f"1e-{digits or 6}")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stranger_proves_a_nearly_balanced_result_again(seed):
    (cost, mu, nu, _), posing = lopsided(seed, is_balanced=False)
    draw = random.Random(seed)
    rho = [f"1e{draw.randint(4, 14)}" for _ in range(2)]
    if draw.random() < 0.4:
        rho[1] = "inf" if posing["rho"][1] == "inf" else rho[0]
    r = unsink.solve(cost, mu, nu, draw.choice([3, 0.3, 0.03]), **posing | {"rho": rho})
    assert_agrees(r, "1e-6")


@pytest.mark.parametrize("is_balanced", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_proof_of_the_plan_alone_has_the_values_and_the_sums(seed, is_balanced):
    arguments, posing = lopsided(seed, is_balanced)
    r = unsink.solve(*arguments, **posing, prove="plan")
    assert r.status == "converged"
    assert r.certificate.entry_error == r.certificate.potential_error == inf
    # Its own potentials may be too far off to polish.
    witness = unsink.solve(*arguments, **posing, digits=25).witness()
    proof = check(witness)
    with ctx.workprec(proof.bits):
        for name in "objective", "transport_cost", "mass":
            truth = getattr(proof, name)
            if ends := getattr(r.certificate, name):
                assert not (truth < ball(ends.low) or truth > ball(ends.high)), name
        size = abs(proof.objective) + proof.mass * exact(witness["gamma"])
        assert abs(ball(r.objective) - proof.objective) <= size / 10**6
        if isinstance(arguments[0], unsink.Points) or (arguments[0] >= 0).all():
            allowed = proof.transport_cost / 10**6 + proof.mass * ball("1e-19990")
            assert not abs(ball(r.transport_cost) - proof.transport_cost) > allowed
        lines = {}
        for cell, ln in proof.log_plan.items():
            for line in enumerate(cell):
                ours, right = lines.get(line, (0, 0))
                lines[line] = ours + ball(r.plan_decimal[cell]), right + ln.exp()
        if is_balanced:
            assert all(abs(ours / right - 1) <= 1e-6 for ours, right in lines.values())


def test_a_side_whose_potentials_start_small_keeps_its_digits():
    posing = {"rho": ["inf", "inf"], "reference": "product"}
    r = unsink.solve([[0.3, 0.8]], [1], ["1/3", "2/3"], "1e-12", digits=25, **posing)
    assert_agrees(r, "1e-25")


def test_grids_and_sparse_costs():
    image = np.arange(6).reshape(2, 3)
    grid = unsink.Grid((2, 3), "euclidean", (3, 2))
    assert_agrees(unsink.solve(grid, image, image.T, "0.01", digits=20, scale_cost="mean"), "1e-20")
    band = csr_array(np.eye(20) + 2 * np.eye(20, k=1) + 3 * np.eye(20, k=-19))
    assert_agrees(unsink.solve(band, None, None, "0.1", digits=20), "1e-20")


@pytest.mark.parametrize("gamma", ["1", "1e-6", "1e-12"])
def test_the_bound_is_the_true_error_however_faint_the_links(gamma):
    """The optimum is f = g = (h - 1/2, h + 1/2), at h = -gamma ln(2 + 2 e^(-1/gamma)) / 2."""
    with ctx.workprec(300):
        h = -ball(gamma) * (2 + 2 * (-1 / ball(gamma)).exp()).log() / 2
        f = [h - 0.5 + ball(gamma) / 10**7, h + 0.5]
        f, g = ([x.str(60, radius=False) for x in side] for side in (f, [h - 0.5, h + 0.5]))
        halves, cost = ["1/2"] * 2, [["-1", "1"], ["1", "1"]]
        proof = check(
            {"gamma": gamma, "mu": halves, "nu": halves, "f": f, "g": g, "cost": cost}
            | {"scale": "none"}
        )
        assert abs(proof.entry_error * 10**7 - 1) < 1e-30
        assert abs(proof.potential_error * 10**7 / ball(gamma) - 1) < 1e-30
        assert proof.objective.overlaps(2 * h) and proof.objective.rad() < 1e-40


def moved(witness, by, **lines):
    """With so many gammas added to these potentials of f, and taken from those of g."""
    step, spoiled = Fraction(by) * Fraction(witness["gamma"]), dict(witness)
    for side, places in lines.items():
        change = step if side == "f" else -step
        spoiled[side] = [
            str(Fraction(x) + change * (k in places)) for k, x in enumerate(witness[side])
        ]
    return spoiled


@pytest.mark.parametrize("rho", [None, 1, [inf, 1]])
def test_spoiled_potentials_are_found_out(rho):
    witness = unsink.solve([[0, 1], [3, 0]], None, None, "1e-6", rho=rho, digits=20).witness()
    # The first leaves every sum as it is to 400,000 digits, and the second every entry.
    assert abs(check(moved(witness, "1e-3", f=[0], g=[0])).entry_error - 1e-3) < 1e-12
    shifted = check(moved(witness, "1e-3", f=[0, 1], g=[0, 1]))
    assert shifted.entry_error < 1e-19 and abs(shifted.potential_error - 1e-9) < 1e-18
    with pytest.raises(ValueError, match="no optimum is near"):
        check(moved(witness, 1000, f=[0]))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"blocks": [1, 0, 0, 1, 0, 0]}, "leads to a higher block"),
        ({"blocks": [0, 1, 2, 0, 1, 1]}, "no cell in its block"),
        (
            {"blocks": [0, 1, 2] * 2, "cost": [["0", "inf", "inf"], ["1", "0", "inf"], ["1"] * 3]},
            "totals differ",
        ),
        ({"blocks": [0] * 6}, "cells that must be 0"),
        ({"blocks": [0, 1]}, "does not fit"),
        ({"nu": ["1", "3", "2.000001"]}, "totals differ"),
        ({"mu": [1, 2, 3]}, "not a string"),
        ({"f": ["0", "0"]}, "do not fit"),
        ({"f": ["0", "-inf", "0"]}, "malformed"),
        ({"gamma": "0"}, "out of range"),
        ({"cost": [["0"] * 3] * 2}, "not 3 x 3"),
        ({"scale": "median"}, "malformed"),
    ],
)
def test_false_claims_are_rejected(change, fault):
    witness = unsink.solve(*STEPS, 1).witness()
    assert witness["blocks"] == [0, 1, 1, 0, 1, 1] and check(witness).entry_error < 1e-6
    with pytest.raises(ValueError, match=fault):
        check(witness | change)


def test_the_script_tells_by_its_exit_code(tmp_path):
    def run(witness, *tolerance):
        (path := tmp_path / "witness.json").write_text(json.dumps(witness))
        command = [sys.executable, check_witness.__file__, path, *tolerance]
        ran = subprocess.run(command, capture_output=True, text=True)
        return ran.returncode, (ran.stdout + ran.stderr).splitlines()[-1]

    witness = unsink.solve(*STEPS, "0.1", digits=30).witness()
    assert run(witness, "1e-30") == (0, "confirmed to 1e-30")
    assert run(moved(witness, "1e-5", f=[1])) == (1, "NOT confirmed to 1e-6")
    assert run({}) == (2, "not proved: the witness is malformed: KeyError('gamma')")


def test_numbers_are_exact_and_a_pickle_has_the_same():
    cost = [[0.1, "1/3"], [5e-324, inf], [inf, inf]]
    r = unsink.solve(cost, [1, 0, 2], None, 0.3, rho=[2, inf])
    witness = pickle.loads(pickle.dumps(r)).witness()
    assert witness == r.witness()
    read = [Fraction(x) for x in (*witness["cost"][0], witness["cost"][1][0], witness["gamma"])]
    assert read == [0.1, Fraction(1, 3), 5e-324, 0.3]
    assert [*map(Decimal, witness["g"])] == [*r.potentials_decimal.g]
    assert witness["f"][1:] == ["-inf", "inf"] and witness["rho"] == ["2", "inf"]


def test_what_has_no_witness_says_why():
    cost = [[1, 2], [2, 1]]
    for r, reason in [
        (unsink.balance(cost, [1, 1], [1, 1]), "a seed has no witness"),
        (unsink.solve(cost, None, None, 0), "at gamma 0"),
        (unsink.solve_many([cost], None, None, 1, time_limit=0)[0], "before it had a result"),
    ]:
        with pytest.raises(ValueError, match=reason):
            r.witness()
