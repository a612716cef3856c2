# What earlier releases stored, and programs written against them, must go on working.

.PHONY: test-compat lint-compat
test: test-compat
lint: lint-compat

test-compat: all $(BUILD)/asan/bin/pentad
	@tests/compat/compat.sh $(BUILD) tests/compat/v1

lint-compat: | $(BUILD)/packages/lint
	@mypy --strict --no-error-summary --cache-dir $(BUILD)/mypy-compat tests/compat/*.py
