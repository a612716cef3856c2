# Pentad beside its peers, and at ten times the size. docs/speed.md has the method and variables.

BENCH_SHARED := tests/bench/driver.c $(LIBRARY_SOURCES)
BENCH_ENGINES := $(call objects,$(BUILD),$(wildcard tests/bench/engine_*.c))
BENCH_DRIVERS := $(addprefix $(BUILD)/bin/bench-,records reads posix)

$(BENCH_ENGINES): | $(BUILD)/packages/bench

$(BENCH_DRIVERS): $(call objects,$(BUILD),$(BENCH_SHARED))
$(BENCH_DRIVERS): LIBS := $(LIBRARY_LIBS) -pthread
$(BUILD)/bin/bench-posix: $(call objects,$(BUILD),tests/bench/posix.c)
$(BUILD)/bin/bench-reads: $(call objects,$(BUILD),tests/bench/reads.c tests/support/random.c)
$(BUILD)/bin/bench-records: $(call objects,$(BUILD),tests/bench/records.c) $(BENCH_ENGINES)
$(BUILD)/bin/bench-records: LIBS += -lsqlite3 -llmdb -lhiredis

BENCH := python3 -B tests/bench/bench.py --build '$(BUILD)'
BENCH_OPTIONS := $(if $(ROWS),--rows '$(ROWS)') $(if $(RUNS),--runs '$(RUNS)') \
                 $(if $(ONLY),--only '$(ONLY)') $(if $(SCRATCH),--scratch '$(SCRATCH)') \
                 $(if $(PERF),--perf '$(PERF)') $(if $(SHOW),--show)

.PHONY: bench bench-growth bench-docs bench-drivers lint-bench

bench-drivers: all $(BENCH_DRIVERS) | $(BUILD)/packages/bench

bench: bench-drivers
	@$(BENCH) $(BENCH_OPTIONS) speed

bench-growth: bench-drivers
	@$(BENCH) $(BENCH_OPTIONS) growth

# After any run that was asked for with it.
bench-docs: $(filter bench bench-growth,$(MAKECMDGOALS))
	@$(BENCH) docs

lint: lint-bench
lint-bench: | $(BUILD)/packages/lint
	@mypy --strict --no-error-summary --cache-dir $(BUILD)/mypy tests/bench/*.py
