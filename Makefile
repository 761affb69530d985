# Each target sets up what it needs under the build folder, and none needs root.

BUILD := $(abspath $(or $(CARGO_TARGET_DIR),target))
TOOLS := $(BUILD)/tools
VENV := $(TOOLS)/venv
export PATH := $(PATH):$(TOOLS)/cmake/cmake/data/bin

# OSQP is built with cmake. Where none can be had, Clarabel solves the surrogate problems.
FEATURES = $$(command -v cmake >/dev/null || echo --no-default-features --features flex,clarabel)

.PHONY: demo test test-rust test-python python soak bench bench-gpu gallery build cmake

demo: cmake
	cargo build --locked --profile demo $(FEATURES)
	$(BUILD)/demo/pdd-ssca train hybrid --out runs/demo --force

# The two suites run side by side, since each leaves cores idle.
test: cmake python
	cargo test --locked --release --workspace --no-run $(FEATURES)
	$(MAKE) --jobs=2 --assume-old=python test-rust test-python

test-rust: cmake
	MAKEFLAGS= cargo test --locked --release --workspace $(FEATURES)

test-python: python
	$(VENV)/bin/pytest --quiet -p no:cacheprovider

# The package, in a virtual environment of its own.
python: $(VENV)
	PATH=$(VENV)/bin:$$PATH $(VENV)/bin/pip install --quiet --no-build-isolation --no-deps --force-reinstall .

$(VENV): python/tests/requirements.txt
	python3 -m venv $@
	$@/bin/pip install --quiet --requirement $<
	@touch $@

# Hunts for false claims. SOAK="--first 5000 --count 100" chooses other problems.
soak: python
	$(VENV)/bin/python -m soak $(SOAK)

bench: build python $(TOOLS)/jax $(TOOLS)/cvxpy
	PYTHONPATH=$(TOOLS)/cvxpy $(VENV)/bin/python benches/against_cvxpy.py
	$(VENV)/bin/python benches/unrolled.py
	$(VENV)/bin/python benches/real_size.py
	$(VENV)/bin/python benches/real_size.py --scaling
	$(VENV)/bin/python benches/long_term.py
	PYTHONPATH=$(TOOLS)/jax python3 benches/against_jax.py $(BUILD)/release/pdd-ssca
	PYTHONPATH=$(TOOLS)/jax python3 benches/own_problems.py \
		cargo bench --quiet --locked --workspace --bench compiled $(FEATURES) --
	PYTHONPATH=$(TOOLS)/jax python3 benches/scale.py $(BUILD)/release/pdd-ssca
	$(VENV)/bin/python benches/on_off.py
	python3 benches/radios.py $(BUILD)/release/pdd-ssca
	cargo bench --locked --workspace --bench embedding --bench automatic $(FEATURES)
	$(VENV)/bin/python benches/cluster.py

# Times the examples, and draws the manual's pictures.
gallery: python
	cargo build --locked --release --workspace --bins --examples $(FEATURES)
	$(VENV)/bin/python benches/gallery.py $(BUILD)/release

# Measures this machine's GPU.
bench-gpu: cmake
	cargo build --locked --release --target-dir $(BUILD)/backends $(FEATURES) --features wgpu
	python3 benches/gpu.py $(BUILD)/backends/release/pdd-ssca

build: cmake
	cargo build --locked --release --workspace --bins $(FEATURES)

cmake:
	@command -v cmake >/dev/null || { \
		echo "Installing cmake from PyPI into $(TOOLS)/cmake, to build OSQP."; \
		python3 -m pip install --quiet --target $(TOOLS)/cmake 'cmake>=3.20,<5' || \
		echo "That failed, so this build uses Clarabel instead of OSQP."; }

$(TOOLS)/jax: benches/requirements.txt
	@echo "Installing JAX and NumPy from PyPI into $@."
	python3 -m pip install --quiet --upgrade --target $@ --requirement $<
	@touch $@

$(TOOLS)/cvxpy:
	@echo "Installing CVXPY from PyPI into $@."
	python3 -m pip install --quiet --target $@ 'cvxpy>=1.6,<2'
