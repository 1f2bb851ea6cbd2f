"""`unsink.jax`, against JAX's own derivatives of an unrolled Sinkhorn.

The name puts these after the tests that fork, which is unsafe once JAX has started its threads.
"""

from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import unsink
from unsink import pot
from unsink.jax import divergence, objective

jax.config.update("jax_enable_x64", True)
random = np.random.default_rng(0)
X, Y = random.random((200, 2)), random.random((7, 2))
MU, NU = random.dirichlet([0.5] * 200), random.dirichlet([5] * 7)


def squares(x, y):
    return ((x[:, None] - y) ** 2).sum(2)


def unrolled(cost, mu, nu, gamma):
    kernel = jnp.exp(-cost / gamma)
    v = jax.lax.fori_loop(0, 100, lambda _, v: nu / (mu / (kernel @ v) @ kernel), nu)
    plan = (mu / (kernel @ v))[:, None] * kernel * v
    return (plan * (cost + gamma * jnp.log(plan))).sum()


def unrolled_divergence(x, y, mu, nu, gamma):
    within = unrolled(squares(x, x), mu, mu, gamma) + unrolled(squares(y, y), nu, nu, gamma)
    return unrolled(squares(x, y), mu, nu, gamma) - within / 2


@pytest.mark.parametrize(
    ("ours", "theirs", "places"),
    [(objective, unrolled, [squares(X, Y)]), (divergence, unrolled_divergence, [X, Y])],
)
def test_the_value_and_every_gradient(ours, theirs, places):
    def derivatives(function):
        def of_logits(places, a, b, gamma):
            return function(*places, jax.nn.softmax(a), jax.nn.softmax(b), gamma)

        return jax.value_and_grad(of_logits, (0, 1, 2, 3))

    arguments = places, np.log(MU), np.log(NU), 0.3
    expected = jax.tree.leaves(jax.jit(derivatives(theirs))(*arguments))
    for function in derivatives(ours), jax.jit(derivatives(ours)):
        for found, known in zip(jax.tree.leaves(function(*arguments)), expected, strict=True):
            np.testing.assert_allclose(found, known, atol=1e-7, strict=True)


def test_vmap_and_forward_mode_in_single_precision():
    x, mu = jnp.asarray(Y, "f4"), jnp.asarray(NU, "f4")
    shifts = jnp.asarray([0.25, 1], "f4")
    slope = jax.jacfwd(lambda shift: divergence(x, x + shift, mu, mu, 0.5))
    slopes = jax.jit(jax.vmap(slope))(shifts)
    np.testing.assert_allclose(slopes, 4 * shifts, rtol=1e-5, strict=True)


def test_a_zero_weight_and_a_forbidden_cell_leave_no_nan():
    cost = jnp.array([[0, jnp.inf], [1, 0], [2, 2]])
    plan = jax.grad(objective)(cost, jnp.array([0.25, 0.75, 0]), None, 1)
    np.testing.assert_allclose(plan, [[0.25, 0], [0.25, 0.5], [0, 0]], atol=1e-7)


def test_failures_raise():
    def hurried(cost):
        return objective(cost, MU, NU, 1e-3, max_iter=1)

    for function in hurried, jax.jit(jax.grad(hurried)):
        with pytest.raises(Exception, match="ended as iteration_limit"):
            function(squares(X, Y)).block_until_ready()
    with pytest.raises(ValueError, match="JVP"):
        jax.hessian(lambda gamma: objective(squares(Y, Y), None, None, gamma))(1.0)


def test_the_drop_in_hands_jax_arrays_to_pot():
    assert isinstance(
        pot.emd2(jnp.asarray(NU), jnp.asarray(NU), jnp.asarray(squares(Y, Y))), jax.Array
    )


def is_flushing():
    return not np.float64(5e-324) * 2


def in_callback(work):
    """What `work` returns in a callback of compiled code, where XLA flushes subnormals."""
    found = []

    def call(x):
        found.extend([is_flushing(), work(), is_flushing()])
        return x

    jax.jit(lambda x: jax.pure_callback(call, x, x + 1))(1.0).block_until_ready()
    assert found[::2] == [True, True]
    return found[1]


def test_threads_that_start_in_a_callback_do_not_flush():
    def solved():
        # No other test has a pool of this size.
        r = unsink.solve([[0, 1e-308], [3e-308, 0]], None, None, 1e-308, digits=20, threads=5)
        return r.proved_digits, round(r.plan_decimal[0, 0], 6)

    assert in_callback(solved) == solved() == (20, Decimal("0.440399"))


def test_subnormals_are_converted_in_a_callback_as_anywhere():
    swap, halves = [[0, 1], [1, 0]], np.full(2, 0.5, "f4")
    light, narrow = np.array([1e-40, 1], "f4"), np.array([[0, 1e-40], [3e-40, 0]], "f4")
    gamma, tiny = narrow[0, 1], np.array([[0, 1e-308], [3e-308, 0]])

    def arrays():
        return [
            unsink.solve(swap, light, halves, 1).plan,
            unsink.solve(swap, [8e-309, 1], ["1/2", 0.5], 1).plan,
            unsink.solve(swap, [8e-309, "1"], halves, 1).plan,
            unsink.solve(narrow, None, None, gamma).plan,
            unsink.solve(tiny, None, None, 1e-308).potentials.f,
            unsink.solve_many(swap, [light, light], halves, 1)[1].plan,
            unsink.pairwise(tiny, [halves], 1e-308),
            unsink.elp(prior=[8e-309, 1]).x,
            pot.sinkhorn(light, halves, np.array(swap, "f4"), 1),
            pot.solve(narrow, reg=gamma).value_linear,
            np.array([cell.correct_digits for cell in unsink.sweep(swap, light, halves, 1)][1:]),
        ]

    for inside, outside in zip(in_callback(arrays), arrays(), strict=True):
        assert np.all(outside != 0) and inside.tobytes() == outside.tobytes()


def test_an_observer_has_the_callers_environment():
    seen = set()
    in_callback(
        lambda: unsink.solve(squares(X, Y), MU, NU, 1, observer=lambda _: seen.add(is_flushing()))
    )
    assert seen == {True}


def test_a_subnormal_value_leaves_jit_whole():
    cost = np.array([[0, 1e-308], [3e-308, 0]])
    expected = float(unsink.solve(cost, None, None, 1e-308).objective)
    assert float(jax.jit(objective)(cost, None, None, 1e-308)) == expected != 0
