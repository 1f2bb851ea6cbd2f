#!/bin/sh
# Builds the Python package into .venv, with the dev profile, and checks it. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."

[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
VIRTUAL_ENV=$PWD/.venv PATH=$PWD/.venv/bin:$PATH
export VIRTUAL_ENV PATH
if ! cmp -s pyproject.toml .venv/pyproject.toml; then
    python -m pip install --quiet pip==26.3.1
    python -m pip install --quiet --no-compile --group test
    cp pyproject.toml .venv/
fi

# The bindings' features rule out the build that the Rust tests made, so this one is kept quick.
maturin develop --quiet --locked --config profile.dev.package.unsink.opt-level=0
ruff check
ruff format --check
mypy
# POT would import PyTorch if it is there, which is slow.
POT_BACKEND_DISABLE_PYTORCH=1 pytest --quiet "$@"
