PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := dsl kernel theories tactics explorer cli

.PHONY: prove test soundness bench lint

prove: $(VENV)/installed
	$(BIN)/viewproof check proofs

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2

soundness: $(VENV)/installed-dev
	VIEWPROOF_SOUNDNESS=long $(BIN)/pytest -n 2 tests/soundness

# CIVL is a folder with the four files of Boogie's that docs/benchmarks.md names.
bench: $(VENV)/installed-dev
	CIVL="$(CIVL)" $(BIN)/python bench/run.py
	$(BIN)/python bench/cliffs.py
	$(BIN)/python bench/refusals.py
	$(BIN)/python bench/scaling.py
	$(BIN)/python bench/repl.py
	$(BIN)/python bench/editor.py
	$(BIN)/python bench/seeds.py
	$(BIN)/python bench/rewrites.py
	$(BIN)/python bench/explorer.py
	$(BIN)/python bench/inference.py
	$(BIN)/python bench/slips.py

# The folders are packages only under the name `viewproof`, so mypy sees them through a link.
lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(VENV)/typed && ln -sfn "$(CURDIR)" $(VENV)/typed/viewproof
	cd $(VENV)/typed && ../bin/mypy --config-file "$(CURDIR)/pyproject.toml" \
		$(PACKAGES:%=-p viewproof.%)
	$(BIN)/python .ci/check_imports.py

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
