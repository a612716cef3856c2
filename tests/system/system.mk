# The system tests run the real programs and talk to them through the real socket. Every file here is
# part of one harness. TESTS=PATTERN picks tests by name.

SYSTEM_SOURCES := $(wildcard tests/system/*.c tests/system/support/*.c) $(LIBRARY_SOURCES)

$(BUILD)/asan/bin/test-system: $(call objects,$(BUILD)/asan,$(SYSTEM_SOURCES))
$(BUILD)/asan/bin/test-system: LIBS := -lcmocka $(LIBRARY_LIBS) -pthread

.PHONY: test-system
test-system: all $(addprefix $(BUILD)/asan/bin/,test-system pentad penta) $(BUILD)/tsan/bin/pentad
	@$(BUILD)/asan/bin/test-system $(BUILD) asan '$(or $(TESTS),*)'
	@$(if $(TESTS),,$(BUILD)/asan/bin/test-system $(BUILD) tsan '*concurrent*')
