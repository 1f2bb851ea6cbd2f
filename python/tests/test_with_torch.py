"""`unsink.torch`, against finite differences and closed forms. `make test-torch` runs these."""

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from unsink.torch import divergence, objective  # noqa: E402

random = np.random.default_rng(0)


def variable(*shape):
    return torch.tensor(random.random(shape) + 0.2, requires_grad=True)


@pytest.mark.parametrize(
    ("function", "shapes"), [(objective, [(3, 4)]), (divergence, [(3, 2), (4, 2)])]
)
def test_every_gradient(function, shapes):
    def of_logits(gamma, a, b, *places):
        return function(*places, a.softmax(0), b.softmax(0), gamma, tol=1e-13)

    arguments = [variable(*shape) for shape in [(), (3,), (4,), *shapes]]
    assert torch.autograd.gradcheck(of_logits, arguments)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_shifted_cloud_when_compiled(dtype):
    x, mu = (torch.tensor(a).to(dtype) for a in (random.random((300, 2)), random.random(300) ** 4))

    def loss(y):
        return 3 * divergence(x, y, mu / mu.sum(), mu / mu.sum(), 0.5)

    for function in loss, torch.compile(loss, backend="aot_eager"):
        y = (x + 0.5).requires_grad_()
        value = function(y)
        value.backward()
        torch.testing.assert_close(value, torch.tensor(1.5, dtype=dtype))
        torch.testing.assert_close(y.grad, (3 * mu / mu.sum())[:, None].expand(-1, 2))


def test_weights_normalized_in_bfloat16():
    mu = torch.tensor([0.1, 0.2, 0.7], dtype=torch.bfloat16)
    value = objective(torch.ones(3, 1, dtype=torch.bfloat16), mu, None, 1e-6)
    assert value.dtype == torch.bfloat16 and value.item() == pytest.approx(1, abs=0.01)


def test_failures_raise():
    cost = variable(30, 40)
    with pytest.raises(RuntimeError, match="ended as iteration_limit"):
        objective(cost, None, None, 1e-3, max_iter=1)
    [plan] = torch.autograd.grad(objective(cost, None, None, 1), cost, create_graph=True)
    with pytest.raises(RuntimeError, match="first derivatives only"):
        plan.sum().backward()
