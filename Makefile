PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTEST := -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test lint docs outputs wheel oldest benchmarks clean

# The tests run in several processes, whose linear algebra would fight over the cores.
test oldest outputs benchmarks: export OPENBLAS_NUM_THREADS = 1

demo: $(VENV)/installed
	$(BIN)/qiskit-qso compress examples/ising_ring.qasm

test: $(VENV)/installed-test
	$(BIN)/python $(PYTEST)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy qiskit_qso

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

outputs: $(VENV)/installed-test
	$(BIN)/python tests/pages.py

wheel: $(VENV)/installed-build
	rm -rf dist
	$(BIN)/python -m build --quiet .
	PYTHON=$(PYTHON) .ci/try-install dist/*.whl

# Pins each requirement that has a lower bound in pyproject.toml to that bound.
oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | tr -d '"' | sed 's/>=/==/' \
		| xargs $(VENV)-oldest/bin/python -m pip install --quiet --editable '.[test]'
	$(VENV)-oldest/bin/python $(PYTEST)

benchmarks: $(VENV)/installed-benchmarks
	$(BIN)/python benchmarks/run.py --pictures docs/images

clean:
	rm -rf $(VENV) $(VENV)-oldest build dist *.egg-info

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
