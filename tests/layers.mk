# One cmocka harness per layer. Each links that layer and those beneath it, and nothing above.

HARNESS_SUPPORT := $(addprefix tests/support/,actions.c export.c faults.c harness.c images.c \
                     random.c)
# The calls that tests/support/faults.c can make fail.
HARNESS_WRAPS := $(addprefix -Xlinker --wrap=,malloc calloc realloc strdup preadv64 pwritev64 \
                   fdatasync fallocate64)

# $(call harness,LAYER,DIRECTORY)
define harness
$(2)/bin/test-$(1): $(call objects,$(2),$(call sources,tests/$(1)) $(HARNESS_SUPPORT) $($(1)_SOURCES))
$(2)/bin/test-$(1): LIBS := $(HARNESS_WRAPS) -lcmocka $(LAYER_LIBS)
endef

$(foreach layer,$(LAYERS),$(eval $(call harness,$(layer),$(BUILD)/asan)))
$(foreach layer,$(LAYERS),$(eval $(call harness,$(layer),$(BUILD)/tsan)))

# The longest goes first, so that it does not end up running alone.
.PHONY: test-layers $(addprefix test-,$(LAYERS))
test-layers: test-lfs $(addprefix test-,$(LAYERS))

$(addprefix test-,$(LAYERS)): test-%: $(BUILD)/asan/bin/test-%
	@$< '$(TESTS)'

.PHONY: test-tsan $(addprefix test-tsan-,$(LAYERS))
test-tsan: $(addprefix test-tsan-,$(LAYERS))

$(addprefix test-tsan-,$(LAYERS)): test-tsan-%: $(BUILD)/tsan/bin/test-%
	@$< '*concurrent*'
