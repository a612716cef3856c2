# Installing and packaging. docs/install.md says what goes where.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
# Beneath a home directory systemd looks for a user's units only in share.
USER_UNITS := $(PREFIX)/$(if $(filter /usr /usr/local,$(PREFIX)),lib,share)/systemd/user
# mount(8) looks for its helpers only in /sbin, which is /usr/sbin on most systems.
SBINDIR ?= $(if $(filter /usr/local,$(PREFIX)),/sbin,$(PREFIX)/sbin)
MANUALS := penta.1 pentad.1 libpenta.3
DOCUMENTS := $(wildcard docs/*.md docs/*.svg docs/examples/*)

# Each is MODE:SOURCE:TARGET. @PREFIX@, @LIBDIR@ and @VERSION@ are filled in where SOURCE ends in .in.
INSTALLED := \
    $(foreach program,penta pentad,755:$(BUILD)/bin/$(program):$(PREFIX)/bin/$(program)) \
    644:$(BUILD)/lib/libpenta.a:$(LIBDIR)/libpenta.a \
    644:$(BUILD)/lib/libpenta.so.1:$(LIBDIR)/libpenta.so.1 \
    644:include/penta.h:$(PREFIX)/include/penta.h \
    644:proto/dist/penta.pc.in:$(LIBDIR)/pkgconfig/penta.pc \
    644:proto/dist/system.service.in:$(PREFIX)/lib/systemd/system/pentad.service \
    644:proto/dist/user.service.in:$(USER_UNITS)/pentad.service \
    644:proto/dist/account.conf:$(PREFIX)/lib/sysusers.d/pentad.conf \
    $(foreach program,penta pentad, \
        644:proto/dist/completion.bash:$(PREFIX)/share/bash-completion/completions/$(program)) \
    $(foreach page,$(MANUALS), \
        644:$(BUILD)/man/$(page):$(PREFIX)/share/man/man$(subst .,,$(suffix $(page)))/$(page)) \
    $(foreach file,README.md $(DOCUMENTS),644:$(file):$(PREFIX)/share/doc/pentad/$(file))

INSTALLER = DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' LIBDIR='$(LIBDIR)' SBINDIR='$(SBINDIR)' \
            VERSION=$(VERSION) proto/dist/install.sh

.PHONY: install uninstall deb
all: $(addprefix $(BUILD)/man/,$(MANUALS))

$(BUILD)/man/%: docs/man/%.in proto/dist/manual.sh $(BUILD)/bin/penta $(BUILD)/bin/pentad
	@mkdir -p $(@D)
	@echo "  MAN   $@"
	@proto/dist/manual.sh $< $(BUILD)/bin/$(basename $*) $(VERSION) >$@

install: all
	@$(INSTALLER) install $(INSTALLED)

uninstall:
	@$(INSTALLER) uninstall $(INSTALLED)

deb: all | $(BUILD)/packages/deb
	@rm -rf $(BUILD)/deb
	@$(MAKE) install DESTDIR=$(BUILD)/deb/debian/pentad PREFIX=/usr \
	    LIBDIR=/usr/lib/$$(dpkg-architecture -qDEB_HOST_MULTIARCH)
	@proto/dist/deb.sh $(BUILD)/deb $(VERSION) $(BUILD)
