PYTHON ?= python3
BIN := .venv/bin

STORES := graphdb blazegraph fuseki virtuoso oxigraph

.PHONY: install demo test test-stores lint

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@

demo: install
	$(BIN)/gravgate demo

test: install
	$(BIN)/pytest -n 2

test-stores: install
	$(MAKE) --jobs 2 --output-sync --keep-going $(STORES:%=test-%)

# The largest queries that the gateway allows are more than some stores take.
$(STORES:%=test-%): test-%: install
	GRAVGATE_STORE=$* GRAVGATE_SEEDS=$${GRAVGATE_SEEDS:-0:1} $(BIN)/pytest -q -k 'not largest' \
		tests/test_conformance.py tests/gateway/test_language.py tests/gateway/test_dsp_routes.py \
		tests/stores/test_store.py tests/properties/test_properties.py \
		tests/properties/plain/test_properties.py tests/gateway/test_plain.py \
		tests/gateway/test_facets.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
