PYTHON ?= python3
PYTHON_NEWEST ?= python3.13
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = -m pytest -q -n auto --dist worksteal
# Compiling every installed file takes minutes, so modules are compiled as they are first imported, and kept.
INSTALL = install -q --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: benchmark test lint speed speed-jax docs pretrain test-slow test-learning test-jax test-clients test-compat test-newest test-lowest

benchmark: $(VENV)/.train
	$(BIN)/relay-bench compare

test: $(VENV)/.dev
	$(BIN)/python $(PYTEST) -m "not learning and not slow"

test-slow: $(VENV)/.dev
	$(BIN)/python $(PYTEST) -m "slow and not learning"

test-learning: $(VENV)/.dev
	$(BIN)/python $(PYTEST) -m learning

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

pretrain: $(VENV)/.train
	$(BIN)/python -m pretraining

speed: export OPENBLAS_NUM_THREADS = 1
speed: export OMP_NUM_THREADS = 1
speed: export NUMBA_NUM_THREADS = 1
speed: $(VENV)/.dev
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/overheads.py
	$(BIN)/python benchmarks/comparison.py
	$(BIN)/python benchmarks/regret.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/ground_truth.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/replay.py

# gymnax needs an older Gymnasium than constraints.txt has, so JAX has an environment of its own.
test-jax: .venv-jax/.installed
	.venv-jax/bin/mypy --cache-dir .venv-jax/mypy --follow-imports silent relay_gym/gymnax.py
	JAX_PLATFORMS=cpu .venv-jax/bin/python -m pytest -q tests/jax_env

speed-jax: .venv-jax/.installed
	JAX_PLATFORMS=cpu .venv-jax/bin/python benchmarks/jax_steps.py

.venv-jax/.installed: pyproject.toml constraints.txt jax.txt
	$(PYTHON) -m venv .venv-jax
	.venv-jax/bin/python -m pip $(INSTALL) "pip>=25"
	.venv-jax/bin/pip $(INSTALL) -c constraints.txt -e . hypothesis mypy pytest
	.venv-jax/bin/pip $(INSTALL) --no-deps -r jax.txt
	touch $@

# Short trainings under other RL libraries, whose versions conflict with constraints.txt. BenchMARL needs an
# older TorchRL than the others, and declares a torchvision that it never uses.
test-clients:
	$(PYTHON) -m venv .venv-clients
	.venv-clients/bin/pip $(INSTALL) -r clients.txt -e ".[train,multi-agent]"
	.venv-clients/bin/python -m pytest -q tests/clients -k "not BenchMARL"
	.venv-clients/bin/pip $(INSTALL) --no-deps --upgrade --target .venv-clients/benchmarl benchmarl==1.5.2 torchrl==0.11.1 tensordict==0.11.0
	PYTHONPATH=.venv-clients/benchmarl .venv-clients/bin/python -m pytest -q tests/clients -k BenchMARL

# The tests that need no torch, on the newest Python and on the oldest dependencies.
test-compat: test-newest test-lowest

test-newest:
	$(PYTHON_NEWEST) -m venv .venv-newest
	.venv-newest/bin/pip $(INSTALL) -e ".[cluster,multi-agent,pandas,test]"
	.venv-newest/bin/python $(PYTEST)

test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest_versions.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip $(INSTALL) -c .venv-lowest/constraints.txt -e ".[cluster,multi-agent,pandas,test]"
	.venv-lowest/bin/python $(PYTEST)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip $(INSTALL) "pip>=25"  # older ones take a minute longer to find the packages

$(VENV)/.train: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip $(INSTALL) -c constraints.txt -e ".[train]"
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip $(INSTALL) -c constraints.txt -e ".[train,cluster,multi-agent,pandas,tensorboard,test,lint,docs]" sb3-contrib
	touch $@ $(VENV)/.train
