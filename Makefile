.PHONY: demo test test-rust test-python test-torch lint bench bench-peers m4

PYTHON ?= python3
PEERS := .venv-peers

demo: m4
	cargo build --release --locked --bin unsink --example demo
	cargo run --release --locked --example demo

test: test-rust test-python

# The tests on public data run when UNSINK_DATA names its folder.
test-rust: m4
	cargo test --locked --features ndarray $(if $(UNSINK_DATA),--lib --tests -- --include-ignored,--lib --tests)
	cargo test --locked --features ndarray --doc

test-python: m4
	PYTHON=$(PYTHON) python/test.sh

# PyTorch takes gigabytes, so `make test` skips its tests unless it is there.
test-torch: test-python
	.venv/bin/pip install --quiet --no-compile --group torch
	.venv/bin/pytest --quiet python/tests/test_with_torch.py

lint: m4
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets --features ndarray -- -D warnings

bench: m4
	cargo bench --locked

bench-peers: m4 $(PEERS)/installed
	$(PEERS)/bin/pip install --quiet --force-reinstall --no-deps .
	$(PEERS)/bin/python benches/peers/iteration.py
	$(PEERS)/bin/python benches/peers/stack.py
	$(PEERS)/bin/python benches/peers/accuracy.py --plot target/time-against-gamma.svg
	$(PEERS)/bin/python benches/peers/proof.py
	$(PEERS)/bin/python benches/peers/start.py
	$(PEERS)/bin/python benches/peers/variants.py
	OMP_NUM_THREADS=1 $(PEERS)/bin/python benches/peers/partial.py
	$(PEERS)/bin/python benches/peers/balance.py
	$(PEERS)/bin/python benches/peers/general.py
	$(PEERS)/bin/python benches/peers/geometry.py
	$(PEERS)/bin/python benches/peers/barycenter.py
	$(if $(UNSINK_DATA),cargo build --release --locked && $(PEERS)/bin/python benches/peers/tomography.py)

$(PEERS)/installed: benches/peers/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet -r $<
	touch $@

m4:
	@scripts/install-m4
