# SPDX-License-Identifier: GPL-2.0
#
#   make install [DESTDIR=] [PREFIX=/usr/local]    install-flowctl and install-module
#   make install-dkms                              the module's source, for DKMS
#   make uninstall
#   make deb                                       flowctl and cuckooflow-dkms, in $(B)/deb

PREFIX ?= /usr/local
UNITDIR ?= $(PREFIX)/lib/systemd/system
RELEASE := $(shell sed -n 's/.*CUCKOOFLOW_RELEASE "\(.*\)"/\1/p' uapi/release.h)

UNITS := $(notdir $(wildcard tools/packaging/systemd/*))
INSTALLED_PROGRAM = $(DESTDIR)$(PREFIX)/bin/flowctl
INSTALLED_SERVICE = $(DESTDIR)$(PREFIX)/libexec/cuckooflow/service
INSTALLED_HELPERS = $(DESTDIR)$(PREFIX)/libexec/cuckooflow
INSTALLED_MAN = $(DESTDIR)$(PREFIX)/share/man/man8/flowctl.8
INSTALLED_COMPLETION = $(DESTDIR)$(PREFIX)/share/bash-completion/completions/flowctl
INSTALLED_DOC = $(DESTDIR)$(PREFIX)/share/doc/flowctl
INSTALLED_SOURCE = $(DESTDIR)/usr/src/cuckooflow-$(RELEASE)
DEPMOD = $(if $(DESTDIR),:,PATH=$$PATH:/sbin depmod)

# install-filled MODE, FROM, TO
install-filled = sed 's|@PREFIX@|$(PREFIX)|g; s|@RELEASE@|$(RELEASE)|g' $(2) | \
	install -D -m $(1) /dev/stdin "$(3)"

.PHONY: install install-flowctl install-module install-dkms uninstall deb
install: install-flowctl install-module

$(B)/flowctl.8: tools/packaging/man-page tools/packaging/flowctl.8.in $(B)/flowctl
	@$^ >$@.new && mv $@.new $@

install-flowctl: $(B)/flowctl $(B)/flowctl.8
	install -D $(B)/flowctl "$(INSTALLED_PROGRAM)"
	@$(call install-filled,755,tools/packaging/service,$(INSTALLED_SERVICE))
	@$(call install-filled,644,$(B)/flowctl.8,$(INSTALLED_MAN))
	@$(call install-filled,755,tools/packaging/bans/crowdsec,$(INSTALLED_HELPERS)/crowdsec)
	@install -m 644 tools/packaging/bans/fail2ban.conf "$(INSTALLED_HELPERS)"
	@install -D -m 644 tools/packaging/completion.bash "$(INSTALLED_COMPLETION)"
	@install -D -m 644 -t "$(INSTALLED_DOC)" Documentation/*.md uapi/cuckooflow.yaml
	@install -D -m 644 -t "$(INSTALLED_DOC)/examples" Documentation/examples/*
	@for unit in $(UNITS); do \
		$(call install-filled,644,tools/packaging/systemd/$$unit,$(DESTDIR)$(UNITDIR)/$$unit) || \
		exit; \
	done

install-module: module
	@kernel=$$(PATH=$$PATH:/sbin modinfo -F vermagic cuckooflow.ko | cut -d' ' -f1) && \
	test -n "$$kernel" && set -x && \
	install -D -m 644 -t "$(DESTDIR)/lib/modules/$$kernel/updates" $(MODULES) && \
	{ [ ! -e $(ADAPTER) ] || install -D -m 644 -t "$(DESTDIR)/lib/modules/$$kernel/extra" $(ADAPTER); } && \
	$(DEPMOD) "$$kernel"

install-dkms:
	@find Kbuild kmod uapi -name tests -prune -o \( -name Kbuild -o -name '*.[ch]' \) \
		! -name '*.mod.c' -print | while read -r file; do \
		install -D -m 644 "$$file" "$(INSTALLED_SOURCE)/$$file" || exit; \
	done
	@$(call install-filled,644,tools/packaging/dkms.conf,$(INSTALLED_SOURCE)/dkms.conf)
	@install -m 755 tools/packaging/dkms-dropin "$(INSTALLED_SOURCE)"

uninstall:
	rm -f "$(INSTALLED_PROGRAM)" "$(INSTALLED_MAN)" "$(INSTALLED_COMPLETION)" \
		$(UNITS:%="$(DESTDIR)$(UNITDIR)/%")
	rm -rf "$(DESTDIR)$(PREFIX)/libexec/cuckooflow" "$(INSTALLED_DOC)"
	rm -f "$(DESTDIR)/etc/modprobe.d/cuckooflow-dropin.conf" "$(DESTDIR)"/lib/modules/*/extra/$(ADAPTER)
	@for module in "$(DESTDIR)"/lib/modules/*/updates/cuckooflow*.ko; do \
		[ -e "$$module" ] || continue; \
		rm -v "$$module" && $(DEPMOD) "$$(basename "$${module%/updates/*}")" || exit; \
	done
	@if [ -e "$(DESTDIR)/var/lib/dkms/cuckooflow/$(RELEASE)" ]; then \
		echo "DKMS still uses $(INSTALLED_SOURCE): dkms remove --all cuckooflow/$(RELEASE)"; \
	else \
		rm -rf "$(INSTALLED_SOURCE)"; \
	fi

deb: depends-build depends-deb
	@tools/packaging/build-debs $(RELEASE) $(B)/deb
