PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each of these installs more than the one before: for the demo, for the notebooks, for development.
DEMO_READY := $(VENV)/.ready-plain
LAB_READY := $(VENV)/.ready-all
READY := $(VENV)/.ready
# XLA's CUDA compiler stays outside the environment, or JAX would look for a GPU on every start.
CUDA := $(VENV)/cuda-compiler

# The Pythons on which the wheel is installed and tried.
PYTHONS ?= $(abspath $(BIN))/python
PYTEST := RUMORJAX_PYTHONS="$(PYTHONS)" $(BIN)/pytest -n 2 --dist loadgroup

.PHONY: demo lab install lint docs bench fuzz
.PHONY: test test-slow test-paper test-examples test-browser test-installed
.PHONY: test-gpu test-oldest test-newest

demo: $(DEMO_READY)
	$(BIN)/rumorjax demo

lab: $(LAB_READY)
	$(BIN)/jupyter lab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/notebooks/01_first_rumor.ipynb $(LAB_FLAGS)

# All that the other targets need.
install: $(CUDA)/.ready

test: $(READY)
	$(PYTEST) -m "not slow" $(TESTS)

test-slow: $(READY)
	$(PYTEST) -m slow $(TESTS)

# Parts of test-slow.
test-paper: $(READY)
	$(PYTEST) tests/paper

test-examples: $(READY)
	$(PYTEST) tests/test_docs.py tests/test_notebooks.py

test-browser: $(READY)
	$(PYTEST) tests/explore/test_browser.py

test-installed: $(READY)
	$(PYTEST) tests/release/test_installed.py

test-gpu: $(CUDA)/.ready
	PYTHONPATH=$(CUDA) $(BIN)/python -m benchmarks.gpu $(CASES)

# `make test` on the lower bounds of pyproject.toml, and on the newest releases for $(PYTHON).
test-oldest:
	mkdir -p build
	$(PYTHON) tests/release/lower_bounds.py > build/oldest.txt
	$(MAKE) test VENV=build/oldest PIP_FLAGS="--constraint build/oldest.txt"

test-newest:
	rm -rf build/newest
	$(MAKE) test VENV=build/newest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/index.html"

bench: $(READY)
	$(BIN)/python -m benchmarks

fuzz: $(READY)
	$(BIN)/python -m tests.io.fuzz

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rumorjax needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

INSTALL = $(BIN)/python -m pip install --quiet $(PIP_FLAGS)

$(DEMO_READY): pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(LAB_READY): pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[all]"
	touch $@ $(DEMO_READY)

$(READY): pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ $(DEMO_READY) $(LAB_READY)

# Compiling needs the plugin, ptxas and libdevice, but none of CUDA's gigabytes of libraries.
$(CUDA)/.ready: $(READY)
	rm -rf $(CUDA)
	version=$$($(BIN)/python -c 'import jaxlib; print(jaxlib.__version__)') && \
	$(INSTALL) --no-deps --target $(CUDA) "jax-cuda13-plugin==$$version" \
		"jax-cuda13-pjrt==$$version" "nvidia-cuda-nvcc==13.0.*" "nvidia-nvvm==13.0.*"
	touch $@
