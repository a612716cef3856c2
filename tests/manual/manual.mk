# The manual is tested too: its commands are run, and what it refers to must exist.
# PAGES='docs/a.md ...' picks the pages whose commands are run.

.PHONY: test-manual lint-manual
test-long: test-manual
test-manual: all | $(BUILD)/packages/test
	@python3 -B tests/manual/references.py
	@python3 -B tests/manual/commands.py $(BUILD) $(PAGES)

lint: lint-manual
lint-manual: | $(BUILD)/packages/lint
	@mypy --strict --no-error-summary --cache-dir $(BUILD)/mypy-manual docs/examples/*.py \
	    tests/manual/*.py
