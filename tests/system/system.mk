# The system tests run the real programs and talk to them through the real socket. Every file here is
# part of one harness.

SYSTEM_SOURCES := $(wildcard tests/system/*.c tests/system/support/*.c) $(LIBRARY_SOURCES) \
                  proto/cli/shell/split.c proto/term/output.c tests/support/export.c tests/support/random.c

$(BUILD)/asan/bin/test-system: $(call objects,$(BUILD)/asan,$(SYSTEM_SOURCES))
$(BUILD)/asan/bin/test-system: LIBS := -lcmocka $(LIBRARY_LIBS) -pthread

$(BUILD)/asan/bin/example-parts: $(call objects,$(BUILD)/asan,docs/examples/parts.c $(LIBRARY_SOURCES))
$(BUILD)/asan/bin/example-parts: LIBS := $(LIBRARY_LIBS)

# The sanitizers start and end a program in half the time if they are linked in, as clang's are.
$(BUILD)/asan/bin/penta $(BUILD)/asan/bin/pentad: LDFLAGS += \
    $(if $(findstring clang,$(shell $(CC) --version)),,-static-libasan -static-libubsan)

# The tests are dealt out into shares, which make runs side by side. A pattern picks long ones too.
SYSTEM_PATTERN := $(if $(filter *,$(TESTS)),short,$(TESTS))
SYSTEM_SHARES := $(if $(filter *,$(TESTS)),1 2 3 4,1)
SYSTEM_RUNS := $(addprefix test-system-,$(SYSTEM_SHARES))
SYSTEM_LONG_RUNS := test-system-long-1 test-system-long-2
SYSTEM_HARNESS := $(BUILD)/asan/bin/test-system
SYSTEM_PROGRAMS := all $(SYSTEM_HARNESS) $(addprefix $(BUILD)/asan/bin/,pentad penta example-parts)

.PHONY: test-system test-tsan-system $(SYSTEM_RUNS) $(SYSTEM_LONG_RUNS)
test-system: $(SYSTEM_RUNS)
test-long: $(SYSTEM_LONG_RUNS)
test-tsan: test-tsan-system

$(SYSTEM_RUNS): test-system-%: $(SYSTEM_PROGRAMS)
	@$(SYSTEM_HARNESS) $(BUILD) asan '$(SYSTEM_PATTERN)' $* $(words $(SYSTEM_SHARES))

$(SYSTEM_LONG_RUNS): test-system-long-%: $(SYSTEM_PROGRAMS)
	@$(SYSTEM_HARNESS) $(BUILD) asan long $* $(words $(SYSTEM_LONG_RUNS))

test-tsan-system: $(SYSTEM_PROGRAMS) $(BUILD)/tsan/bin/pentad
	@$(SYSTEM_HARNESS) $(BUILD) tsan '*concurrent*' 1 1

.PHONY: soak-daemon
soak: soak-daemon
soak-daemon: $(SYSTEM_PROGRAMS)
	@KILLS=200 $(SYSTEM_HARNESS) $(BUILD) . 'kills_*' 1 1
