PYTHON ?= python3
BIN := .venv/bin

# The slowest first, so that two lanes end together.
STORES := fuseki graphdb blazegraph virtuoso oxigraph

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

# .ci/run links the environments to its cache, and venv refuses a link.
resolved = $(or $(realpath $(1)),$(1))

.PHONY: install jars demo test test-slow test-browser test-peers test-stores test-outside lint bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv "$(call resolved,.venv)"
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@

# It pins an old pyoxigraph, so it cannot share our environment.
.morph-kgc/installed: constraints-morph-kgc.txt
	$(PYTHON) -m venv "$(call resolved,.morph-kgc)"
	.morph-kgc/bin/pip install --quiet --disable-pip-version-check --no-compile -r $<
	touch $@

# The date pins its own dependencies. Comunica 5 would need a newer Node than Debian has.
.comunica/installed: constraints-comunica.txt
	npm install --prefix "$(call resolved,.comunica)" --no-save --no-audit --no-fund \
		--ignore-scripts --loglevel error $$(cat $<)
	touch $@

demo: install
	$(BIN)/gravgate demo

test: install
	$(BIN)/pytest -n 2 -m 'not slow'

test-slow: install
	$(BIN)/pytest -n 2 -m slow

test-browser: install
	$(BIN)/pytest -q tests/browser

test-peers: install .morph-kgc/installed .comunica/installed
	$(BIN)/pytest -q tests/outside

test-stores: install
	$(MAKE) --jobs 2 --output-sync --keep-going $(STORES:%=test-%)

# In an order that lets the two lanes end together.
test-outside: install
	$(MAKE) --jobs 2 --output-sync --keep-going \
		$(addprefix test-,fuseki browser graphdb blazegraph peers virtuoso oxigraph)

jars: install
	$(BIN)/python -m tests.stores.jars

# Each store repeats the tests that are marked for it: see tests/stores/marks.py.
$(STORES:%=test-%): test-%: install
	GRAVGATE_STORE=$* GRAVGATE_SEEDS=$${GRAVGATE_SEEDS:-0:0} $(BIN)/pytest -q --marked-for-store

# make bench BENCH="--size large --stores embedded,fuseki"
bench: install .morph-kgc/installed
	$(BIN)/python -m benchmarks $(BENCH)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
