PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed

.PHONY: demo test lint docs tree clean

demo: $(READY)
	$(BIN)/bnp solve example:town

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal

# Tools that read the source need the four folders laid out as the one package they install as.
tree:
	rm -rf build/tree && mkdir -p build/tree
	cp -rs "$(CURDIR)/bnp" build/tree/
	for part in instances pricing master; do cp -rs "$(CURDIR)/$$part" build/tree/bnp/; done

docs: $(READY) tree
	$(BIN)/mkdocs build --strict

lint: $(READY) tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/tree && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache bnp
	cd build/tree && ../../$(BIN)/lint-imports --config ../../pyproject.toml --no-cache

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

clean:
	rm -rf .venv build dist *.egg-info
