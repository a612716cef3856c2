# Pentad. `make` builds, `make demo` shows it at work, `make test`, `make test-long` and `make lint`
# check it.
# Everything is built three ways: as released, and for the tests under ASan + UBSan and under TSan.

VERSION := 1.0.0
BUILD ?= build
CFLAGS ?= -O2 -g
# A shell pattern that picks tests by name.
TESTS ?= *

MAKEFLAGS += --no-builtin-rules --no-print-directory
ifeq ($(MAKELEVEL)$(filter clean,$(MAKECMDGOALS)),0)
MAKEFLAGS += -j$(shell nproc)
endif

# `asm` is a directory of the kernel's headers too, so ours are reached by -iquote alone.
LANGUAGE := -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DPENTAD_VERSION='"$(VERSION)"' \
            -iquote . -iquote include -iquote proto -iquote tests
WARNINGS := -Wall -Wextra -Wconversion -Werror -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
            -Wvla -Wformat=2 -Wundef -Wwrite-strings
RELEASE_FLAGS := $(CFLAGS) -fPIC -fno-semantic-interposition -fstack-protector-strong
ASAN_FLAGS := -O1 -g -DCHECK_DISABLES -fsanitize=address,undefined -fno-sanitize-recover=all \
              -fno-omit-frame-pointer
TSAN_FLAGS := -O1 -g -DCHECK_DISABLES -fsanitize=thread

# $(call sources,DIRECTORIES): the sources in them and beneath them.
sources = $(sort $(shell find $(1) -name '*.c'))

# A layer is its own sources and those of the layers beneath it.
LAYERS := dsm asm fosm bfs lfs
dsm_SOURCES := $(call sources,dsm)
asm_SOURCES := $(call sources,asm) $(dsm_SOURCES)
fosm_SOURCES := $(call sources,fosm) $(asm_SOURCES)
bfs_SOURCES := $(call sources,bfs) $(fosm_SOURCES)
lfs_SOURCES := $(call sources,lfs) $(bfs_SOURCES)
LAYER_LIBS := -lnbd -lxxhash -pthread

LIBRARY_SOURCES := $(call sources,proto/client proto/host proto/wire)
LIBRARY_LIBS := -ljansson
PENTA_SOURCES := $(call sources,proto/cli proto/mounter proto/table proto/term) $(LIBRARY_SOURCES)
PENTA_LIBS := -lcsv -ledit -lfuse3 $(LIBRARY_LIBS)
SERVER_SOURCES := $(call sources,proto/server proto/mount proto/wire proto/term) $(lfs_SOURCES)
PENTAD_SOURCES := $(call sources,proto/pentad proto/mounter proto/client proto/host) $(SERVER_SOURCES)
PENTAD_LIBS := -luv -ljansson -lfuse3 $(LAYER_LIBS)

C_FILES := $(shell find $(LAYERS) docs/examples include proto tests -name '*.[ch]')
SCRIPTS := $(wildcard .ci/*) $(shell find proto tests -name '*sh' -type f) \
           proto/dist/postinst proto/dist/prerm

# $(call objects,DIRECTORY,SOURCES)
objects = $(patsubst %.c,$(1)/obj/%.o,$(2))

.PHONY: all clean demo picture test-ceph lint format
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/bin/pentad $(BUILD)/bin/penta $(BUILD)/lib/libpenta.a $(BUILD)/lib/libpenta.so

clean:
	rm -rf $(BUILD)

# Installs what a group of targets needs and this machine lacks.
$(BUILD)/packages/%: .ci/packages
	@.ci/packages $*
	@mkdir -p $(@D) && touch $@

$(addprefix $(BUILD)/packages/,test lint): | $(BUILD)/packages/build
$(addprefix $(BUILD)/packages/,bench ceph fuzz mount): | $(BUILD)/packages/test

# $(call flavour,DIRECTORY,FLAGS,PACKAGES): the rules for one way of building.
define flavour
$(1)/obj/%.o: %.c Makefile | $(BUILD)/packages/$(3)
	@mkdir -p $$(@D)
	@echo "  CC    $$@"
	@$$(CC) $$(LANGUAGE) $$(WARNINGS) $$(CPPFLAGS) $(2) -MMD -MP -c $$< -o $$@

$(1)/bin/%:
	@mkdir -p $$(@D)
	@echo "  LINK  $$@"
	@$$(CC) $(2) $$(LDFLAGS) $$(filter %.o,$$^) $$(LIBS) -o $$@

$(1)/bin/pentad: $(call objects,$(1),$(PENTAD_SOURCES))
$(1)/bin/pentad: LIBS := $(PENTAD_LIBS)
$(1)/bin/penta: $(call objects,$(1),$(PENTA_SOURCES))
$(1)/bin/penta: LIBS := $(PENTA_LIBS)
-include $(patsubst %.c,$(1)/obj/%.d,$(filter %.c,$(C_FILES)))
endef

$(eval $(call flavour,$(BUILD),$(RELEASE_FLAGS),build))
$(eval $(call flavour,$(BUILD)/asan,$(ASAN_FLAGS),test))
$(eval $(call flavour,$(BUILD)/tsan,$(TSAN_FLAGS),test))

# One object, so that the library's own names cannot clash with a program's.
$(BUILD)/lib/libpenta.a: $(call objects,$(BUILD),$(LIBRARY_SOURCES))
	@mkdir -p $(@D)
	@echo "  AR    $@"
	@$(LD) -r $^ -o $(BUILD)/obj/libpenta.o
	@objcopy --wildcard --keep-global-symbol='penta_*' $(BUILD)/obj/libpenta.o
	@rm -f $@ && $(AR) rcs $@ $(BUILD)/obj/libpenta.o

$(BUILD)/lib/libpenta.so: $(call objects,$(BUILD),$(LIBRARY_SOURCES)) proto/client/libpenta.map
	@mkdir -p $(@D)
	@echo "  LINK  $@"
	@$(CC) $(RELEASE_FLAGS) $(LDFLAGS) -shared -Wl,-soname,libpenta.so.1 \
	    -Wl,--version-script=proto/client/libpenta.map $(filter %.o,$^) $(LIBRARY_LIBS) -o $@.1
	@ln -sf libpenta.so.1 $@

demo: all
	@tests/demo.sh $(BUILD)/bin

picture: all
	@tests/arm.sh $(BUILD)/bin docs/arm.svg

test-ceph: all | $(BUILD)/packages/ceph
	@tests/ceph.sh $(BUILD)/bin

test: test-layers

include tests/layers.mk
include tests/crash/crash.mk
include tests/fuzz/fuzz.mk
include tests/coverage.mk
-include tests/system/system.mk
include tests/mount/mount.mk
include tests/bench/bench.mk
include tests/manual/manual.mk
include tests/compat/compat.mk
include tests/dist/dist.mk
include proto/dist/dist.mk

# The files above add to both.
.PHONY: test test-long
test: all test-system
test-long: test-crash test-tsan test-fuzz

$(BUILD)/tidy/%.ok: %.c .clang-tidy $(filter %.h,$(C_FILES)) | $(BUILD)/packages/lint
	@mkdir -p $(@D)
	@echo "  TIDY  $<"
	@clang-tidy --quiet $< -- $(LANGUAGE) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@

lint: all $(patsubst %.c,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES))) | $(BUILD)/packages/lint
	@clang-format --dry-run --Werror $(C_FILES)
	@shellcheck $(SCRIPTS)
	@flake8 docs proto tests
	@.ci/layering $(BUILD)/obj
	@.ci/contracts
	@echo "lint: clean"

format: | $(BUILD)/packages/lint
	clang-format -i $(C_FILES)
