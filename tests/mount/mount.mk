# Real programs in a mount: a few small runs in `make test-long`, and at full size in `make test-mount`.

.PHONY: test-mount test-mount-quick
test-long: test-mount-quick

test-mount-quick: $(BUILD)/asan/bin/pentad $(BUILD)/asan/bin/penta
	@tests/mount/workloads.sh $(BUILD)/asan/bin quick

test-mount: $(SYSTEM_PROGRAMS) | $(BUILD)/packages/mount
	@tests/mount/workloads.sh $(BUILD)/bin full
	@for seed in $$(seq 2 11); do \
	    SEED=$$seed CALLS=30000 $(SYSTEM_HARNESS) $(BUILD) asan 'mounted*random*' 1 1 || exit; \
	done
