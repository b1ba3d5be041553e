PYTHON ?= python3
BIN := .venv/bin

# The slowest first, so that two lanes end together.
STORES := fuseki graphdb blazegraph virtuoso oxigraph

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install jars demo test test-slow test-browser test-peers test-stores test-outside lint bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@

# It pins an old pyoxigraph, so it cannot share our environment.
.morph-kgc/installed: constraints-morph-kgc.txt
	$(PYTHON) -m venv .morph-kgc
	.morph-kgc/bin/pip install --quiet --disable-pip-version-check --no-compile -r $<
	touch $@

demo: install
	$(BIN)/gravgate demo

test: install
	$(BIN)/pytest -n 2 -m 'not slow'

test-slow: install
	$(BIN)/pytest -n 2 -m slow

test-browser: install
	$(BIN)/pytest -q tests/browser

test-peers: install .morph-kgc/installed
	$(BIN)/pytest -q tests/outside

test-stores: install
	$(MAKE) --jobs 2 --output-sync --keep-going $(STORES:%=test-%)

# In an order that lets the two lanes end together.
test-outside: install
	$(MAKE) --jobs 2 --output-sync --keep-going \
		$(addprefix test-,fuseki blazegraph peers graphdb virtuoso browser oxigraph)

jars: install
	$(BIN)/python -m tests.stores.jars

# Each store repeats the tests that turn on its dialect. All others run on the embedded store.
IN_GATEWAY = $(addprefix tests/gateway/$(1).py::test_,$(2))
READS := tests/test_conformance.py tests/stores/test_store.py tests/gateway/engine/test_language.py \
	tests/stores/test_recognition.py $(call IN_GATEWAY,engine/test_status_rules, \
		values_hide_in_any_spelling_and_unless_publishes_in_one \
		check_lists_the_values_with_their_counts) \
	tests/properties/test_properties.py tests/properties/plain/test_properties.py
# The Oxigraph server has the embedded store's engine, and needs none of these.
MORE_READS := tests/gateway/engine/test_plain.py tests/gateway/test_examples.py::TestEdm::test_greek \
	$(call IN_GATEWAY,test_ordinary_input,accents_match_however_data_and_query_encode_them) \
	$(call IN_GATEWAY,surfaces/test_linked_data,related_resources_add_to_an_answer_and_do_not_multiply_it) \
	$(call IN_GATEWAY,surfaces/oai/test_changes,an_incremental_harvest_has_exactly_the_changes)
# Virtuoso fails on deep blank nodes, has statements about itself in the dump, and takes no writes.
DESCRIPTIONS := $(call IN_GATEWAY,surfaces/test_linked_data, \
	blank_nodes_come_whole_or_not_at_all the_dump_is_the_public_graph)
WRITES := $(call IN_GATEWAY,surfaces/curation/test_api, \
		terms_stay_as_stored_through_a_round_trip odd_terms_can_be_added_and_taken_away \
		blank_nodes_are_saved_with_their_entity statements_stay_in_their_graphs \
		statements_in_a_stores_own_default_graph_can_be_changed \
		a_deletion_takes_the_links_along_and_a_restore_brings_them_back) \
	$(call IN_GATEWAY,surfaces/curation/test_api_effects, \
		searches_counts_and_facets_follow_a_change_at_once provenance_is_for_curators) \
	$(call IN_GATEWAY,engine/test_unguarded_queries,labels_come_from_provenance_only_for_those_who_may_see_it) \
	$(call IN_GATEWAY,surfaces/curation/test_hidden_values,a_blank_node_keeps_its_graphs) \
	$(call IN_GATEWAY,surfaces/curation/test_restores,a_linked_book_does_not_undo_a_merge) \
	$(call IN_GATEWAY,surfaces/curation/test_api_concurrency,the_store_voids_an_overtaken_change) \
	$(call IN_GATEWAY,ingest/test_runs,values_that_a_store_respells_are_found_again)
LARGE_WRITES := $(call IN_GATEWAY,ingest/test_runs,a_large_batch_fits_into_one_update_of_the_store)
ON_JAVA := $(READS) $(MORE_READS) $(DESCRIPTIONS) $(WRITES) $(LARGE_WRITES)
# Last, since a store is slow to drop the data of its test of ten thousand hits.
ROUTES := tests/gateway/surfaces/test_dsp_routes.py

ON_fuseki := $(ON_JAVA) $(call IN_GATEWAY,cli/test_hidden_files,a_remote_store_is_asked_what_is_public) \
	tests/stores/test_jena_plans.py tests/gateway/engine/test_speed.py \
	tests/gateway/test_examples.py::TestEdm::test_a_harvest \
	$(call IN_GATEWAY,surfaces/test_rest,parameters_work_on_the_whole_result) $(ROUTES)
ON_graphdb := $(ON_JAVA) $(call IN_GATEWAY,surfaces/curation/test_api,the_longest_list_can_be_replaced) $(ROUTES)
ON_blazegraph := $(ON_JAVA) $(ROUTES)
ON_virtuoso := $(READS) $(MORE_READS) $(ROUTES)
ON_oxigraph := $(READS) $(WRITES)

# The largest queries that the gateway allows are more than some stores take, and the tests of
# faulty configs and of commands never reach the store.
REMOTELY := not largest and not faulty and not command
# It has neither a text index nor a limit on sorting, which is what so many hits try.
test-blazegraph: REMOTELY += and not ten_thousand_hits

$(STORES:%=test-%): test-%: install
	GRAVGATE_STORE=$* GRAVGATE_SEEDS=$${GRAVGATE_SEEDS:-0:0} $(BIN)/pytest -q -k '$(REMOTELY)' $(ON_$*)

# make bench BENCH="--size large --stores embedded,fuseki"
bench: install .morph-kgc/installed
	$(BIN)/python -m benchmarks $(BENCH)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
