# Power cuts, injected faults and bad media, beneath all five layers. `soak-crash` is the long run.

CRASH_SOURCES := $(wildcard tests/crash/*.c) $(HARNESS_SUPPORT) $(lfs_SOURCES)

$(BUILD)/asan/bin/test-crash: $(call objects,$(BUILD)/asan,$(CRASH_SOURCES))
$(BUILD)/bin/test-crash: $(call objects,$(BUILD),$(CRASH_SOURCES)) | $(BUILD)/packages/test
$(BUILD)/asan/bin/test-crash $(BUILD)/bin/test-crash: LIBS := $(HARNESS_WRAPS) -lcmocka $(LAYER_LIBS)

.PHONY: test-crash soak-crash soak
test-crash: $(BUILD)/asan/bin/test-crash
	@$< '$(TESTS)'

# The 100,000 power cuts run as released, for speed; the rest, under the sanitizers.
soak-crash: $(BUILD)/bin/test-crash $(BUILD)/asan/bin/test-crash
	@SOAK=1 $(BUILD)/bin/test-crash 'every_power_cut*'
	@SOAK=1 $(BUILD)/asan/bin/test-crash '*_may_*'
	@SOAK=1 $(BUILD)/asan/bin/test-crash 'upkeep*'
	@SOAK=1 $(BUILD)/asan/bin/test-crash 'a_*'

soak: soak-crash
