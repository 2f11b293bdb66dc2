PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint bench constraints

demo: .venv/.product
	$(BIN)/fluewatch demo

test: .venv/.dev
	$(BIN)/python -m tests.support.chromium
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

bench: .venv/.dev
	$(BIN)/python -m benchmarks.service

lint: .venv/.dev .venv/.board-stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .venv/newest
	.venv/newest/bin/python -m pip install --quiet '.[dev]' micropython-esp32-stubs
	.venv/newest/bin/python -m pip freeze --exclude fluewatch > constraints.txt
	rm -r .venv/newest

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) -e '.[dev]'
	touch $@ .venv/.product

# Only the board's own modules: the rest of these stubs would hide CPython's library from mypy.
.venv/.board-stubs: constraints.txt | $(BIN)/pip
	rm -rf .venv/board-stubs
	$(PIP_INSTALL) --target .venv/board-stubs/all micropython-esp32-stubs
	cd .venv/board-stubs && mv all/machine.pyi all/network.pyi all/vfs.pyi all/_mpy_shed . && rm -r all
	touch $@
