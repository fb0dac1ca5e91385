# SPDX-License-Identifier: GPL-2.0
#
# What the tests of export, metrics and the packages need.

.PHONY: promtool
promtool:
	@selftests/packaging/prepare promtool >/dev/null

needs-selftests/cli/export.py := depends-collectors
needs-selftests/kernel/export.sh := depends-collectors
needs-selftests/kernel/sync.sh := depends-collectors
needs-selftests/kernel/watch.sh := depends-collectors
needs-selftests/kernel/fail2ban.sh := depends-bans

TESTS += selftests/packaging/promtool.sh
needs-selftests/packaging/promtool.sh := promtool guest-6.12
needs-selftests/cli/completion.sh := depends-package-test

.PHONY: releases test-kills
releases: depends-build
	@for commit in $$(cat selftests/releases); do \
		selftests/packaging/prepare release $$commit uml >/dev/null || exit; done

needs-selftests/kernel/release.sh := releases
needs-selftests/cli/release.py := releases
needs-selftests/kernel/service.sh := depends-service
needs-selftests/kernel/pair.sh := depends-service

# `make test` kills the service at some of its steps, and this at all of them.
test-kills:
	@EVERY_STEP=1 selftests/vm --kernel uml selftests/kernel/service_kills.sh

.PHONY: clean-root test-packaging
clean-root: depends-package-test
	@[ "$$(id -u)" != 0 ] || selftests/packaging/prepare root >/dev/null

PACKAGING_TESTS := selftests/packaging/deb.sh selftests/packaging/clone.sh
TESTS += $(PACKAGING_TESTS)
needs-selftests/packaging/deb.sh := depends-deb clean-root guest-6.1
needs-selftests/packaging/clone.sh := depends-package-test guest-6.12

test-packaging:
	@$(MAKE) test T='$(PACKAGING_TESTS)'
bench: depends-collectors

# Real programs on the drop-in. Under emulation they take minutes to start, so `make test` leaves them out.
.PHONY: test-programs
test-programs: depends-test guest-6.12
	@selftests/packaging/prepare programs >/dev/null
	@selftests/vm --kernel 6.12 selftests/packaging/programs.sh $(PROGRAM)
