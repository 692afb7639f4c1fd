PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest

.PHONY: run test slow simulations lowest lint benchmark validation

run: $(VENV)/installed
	$(BIN)/gofcore app $(ARGS)

test: $(VENV)/installed-test
	$(BIN)/python -m pytest $(ARGS)

slow: $(VENV)/installed-test
	$(BIN)/python -m pytest -m slow $(ARGS)

simulations: $(VENV)/installed-test
	$(BIN)/python -m pytest -m simulation -rP $(ARGS)

# Two versions of Numba would keep emptying each other's cache.
lowest: $(LOWEST)/pinned
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba $(LOWEST)/bin/python -m pytest $(ARGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: $(VENV)/installed-benchmark $(VENV)/installed-test
	$(BIN)/python benchmarks/speed.py $(ARGS); missed=$$?; \
	$(BIN)/python benchmarks/waiting.py || missed=1; \
	$(BIN)/python benchmarks/approximations.py && $(BIN)/python benchmarks/refusals.py && \
	$(BIN)/python benchmarks/comparing.py seconds && \
	$(BIN)/python tests/browser/waits.py && exit $$missed

validation: $(VENV)/installed-benchmark
	$(BIN)/python benchmarks/validate.py $(ARGS)

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "gofcore needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Installing gofcore and its libraries into $(VENV). This takes a few minutes, once."
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

# Each ">=" among the dependencies and the extra "test" becomes "==".
$(LOWEST)/pinned: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 13) else "The oldest libraries have wheels for Python 3.11 and 3.12: make lowest PYTHON=python3.11")'
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) -c 'import tomllib; project = tomllib.load(open("$<", "rb"))["project"]; print(*project["dependencies"], *project["optional-dependencies"]["test"], sep="\n")' \
		| sed 's/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/pins.txt --editable .
	touch $@
