# What is installed and packaged. test-fresh repeats `make test` in a clean root, and so is long.

.PHONY: test-install test-fresh
test-long: test-install

test-install: all | $(BUILD)/packages/test $(BUILD)/packages/deb
	@MAKEFLAGS= tests/dist/install.sh $(BUILD)

test-fresh: | $(BUILD)/packages/fresh
	@tests/dist/fresh.sh
