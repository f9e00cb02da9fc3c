PYTHON ?= python3
BIN := .venv/bin

.PHONY: gallery report test lint reports benchmarks site

report: $(BIN)/symq
	$(BIN)/symq report derivations/modulated_queue.py -o reports/modulated_queue.tex -o reports/modulated_queue.html

test: $(BIN)/symq
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(BIN)/symq
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

gallery: $(BIN)/symq
	$(BIN)/python docs/gallery.py

reports: $(BIN)/symq
	$(BIN)/symq report derivations/*.py --into reports

site: $(BIN)/symq
	$(BIN)/sphinx-build -q -W -b html docs site

benchmarks: $(BIN)/symq
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/inversion.py

$(BIN)/symq: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q symq
	touch $@
