# `make coverage`: the share of each layer's lines that the layers' harnesses and tests/crash run.

COVERAGE := $(BUILD)/coverage
COVERAGE_FLAGS := -O0 -DCHECK_DISABLES --coverage -fprofile-update=atomic
COVERAGE_PROGRAMS := $(addprefix $(COVERAGE)/bin/test-,$(LAYERS) crash)

$(eval $(call flavour,$(COVERAGE),$(COVERAGE_FLAGS),test))
$(foreach layer,$(LAYERS),$(eval $(call harness,$(layer),$(COVERAGE))))
$(COVERAGE)/bin/test-crash: $(call objects,$(COVERAGE),$(CRASH_SOURCES))
$(COVERAGE)/bin/test-crash: LIBS := $(HARNESS_WRAPS) -lcmocka $(LAYER_LIBS)

.PHONY: coverage
coverage: $(COVERAGE_PROGRAMS)
	@tests/coverage.sh $(COVERAGE) $(LAYERS)
