"""`unsink.jax`, against JAX's own derivatives of an unrolled Sinkhorn.

The name puts these after the tests that fork, which is unsafe once JAX has started its threads.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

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
