# A fuzzer is tests/fuzz/NAME.c, with its first inputs and its findings in tests/fuzz/inputs/NAME.
# `make fuzz-NAME` runs it under libFuzzer for FUZZ_SECONDS, and `make fuzz` runs them all.
# `make test-fuzz` replays those inputs and a few seeded variations, and needs no clang.

FUZZERS := volume batch table wire shell
FUZZ_SECONDS ?= 600
FUZZ_FLAGS := $(ASAN_FLAGS) -fsanitize=fuzzer-no-link

RIG_SOURCES := $(addprefix tests/crash/,observe.c rig.c workload.c) $(lfs_SOURCES)

# For each: its sources, its libraries, the longest input, and the variations that the tests try.
volume_FUZZED := $(RIG_SOURCES)
volume_FUZZ_LIBS := $(addprefix -Xlinker --wrap=,XXH3_64bits XXH3_64bits_dispatch) $(LAYER_LIBS)
volume_FUZZ_SIZE := 64
volume_FUZZ_RUNS := 300
batch_FUZZED := $(RIG_SOURCES)
batch_FUZZ_LIBS := $(LAYER_LIBS)
batch_FUZZ_SIZE := 1024
batch_FUZZ_RUNS := 1000
table_FUZZED := $(wildcard proto/table/*.c) proto/wire/writer.c
table_FUZZ_LIBS := -lcsv -ljansson
table_FUZZ_SIZE := 1024
table_FUZZ_RUNS := 2000
wire_FUZZED := $(sort $(RIG_SOURCES) $(SERVER_SOURCES))
wire_FUZZ_LIBS := $(addprefix -Xlinker --wrap=,lfs_attach mount_start request_check) $(PENTAD_LIBS)
wire_FUZZ_SIZE := 2048
wire_FUZZ_RUNS := 100
shell_FUZZED := proto/cli/shell/split.c proto/term/output.c
shell_FUZZ_LIBS :=
shell_FUZZ_SIZE := 512
shell_FUZZ_RUNS := 20000

$(eval $(call flavour,$(BUILD)/fuzz,$(FUZZ_FLAGS),fuzz))
$(BUILD)/fuzz/%: CC := clang

# $(call fuzzer,NAME)
define fuzzer
$(1)_FUZZ_SOURCES := tests/fuzz/$(1).c tests/support/random.c $($(1)_FUZZED)
$(BUILD)/fuzz/bin/fuzz-$(1): $$(call objects,$(BUILD)/fuzz,$$($(1)_FUZZ_SOURCES))
$(BUILD)/fuzz/bin/fuzz-$(1): LIBS := -fsanitize=fuzzer $($(1)_FUZZ_LIBS)
$(BUILD)/asan/bin/replay-$(1): $$(call objects,$(BUILD)/asan,tests/fuzz/replay.c $$($(1)_FUZZ_SOURCES))
$(BUILD)/asan/bin/replay-$(1): LIBS := $($(1)_FUZZ_LIBS)

.PHONY: fuzz-$(1) test-fuzz-$(1)
fuzz-$(1): $(BUILD)/fuzz/bin/fuzz-$(1)
	@mkdir -p $(BUILD)/fuzz/corpus/$(1)
	@ASAN_OPTIONS=quarantine_size_mb=32:malloc_context_size=3 \
	    $$< -max_total_time=$(FUZZ_SECONDS) -max_len=$($(1)_FUZZ_SIZE) -timeout=20 -print_final_stats=1 \
	    -verbosity=0 -len_control=0 -artifact_prefix=$(BUILD)/fuzz/$(1)- $(BUILD)/fuzz/corpus/$(1) tests/fuzz/inputs/$(1)
test-fuzz-$(1): $(BUILD)/asan/bin/replay-$(1)
	@ASAN_OPTIONS=max_allocation_size_mb=256 $$< $($(1)_FUZZ_RUNS) $(wildcard tests/fuzz/inputs/$(1)/*)
endef

$(foreach name,$(FUZZERS),$(eval $(call fuzzer,$(name))))

.PHONY: fuzz test-fuzz
fuzz: $(addprefix fuzz-,$(FUZZERS))
test-fuzz: $(addprefix test-fuzz-,$(FUZZERS))
soak: fuzz
