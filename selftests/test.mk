# SPDX-License-Identifier: GPL-2.0
#
#   make test                  everything
#   make test-unit             or -cli, -fuzz, -kernel, -debug: one directory
#   make test-newest           -kernel and -debug, on the newest kernel in Debian
#   make test T='FILE...'      those tests; V=1 shows each check
#   make test KERNELS='6.1 rt' every kernel test on each of those guests
#
# Another .mk file adds a program that prints TAP by `TESTS += PATH`, and what
# must be built or installed first by `needs-PATH := TARGET...`.

TEST_KINDS := unit cli fuzz kernel debug
KERNELS ?= 6.12 6.1
DEBUG_KERNEL ?= debug

UNIT_SOURCES := $(wildcard selftests/unit/*_test.c)
FUZZ_SOURCES := $(wildcard selftests/fuzz/*_fuzz.c)
# The slow ones have `make test-kills` and `make test-dropin`.
SLOW := %/service_kills.sh %/kselftests.sh %/debug/dropin.sh
TESTS += $(UNIT_SOURCES) $(FUZZ_SOURCES) $(filter-out %/lib.sh %/lib.py %/tap.py $(SLOW), \
	$(wildcard selftests/cli/*.sh selftests/cli/*.py selftests/kernel/*.sh selftests/kernel/*.py \
	selftests/debug/*.sh))

$(UNIT_SOURCES:%.c=$(B)/asan/%): %: %.o $(B)/asan/libflowctl.a
	$(call link,$(ASAN_FLAGS) $(ASAN_LDLIBS) -lcmocka)

$(FUZZ_SOURCES:%.c=$(B)/asan/%): %: %.o $(B)/asan/selftests/fuzz/replay.o $(B)/asan/libflowctl.a
	$(call link,$(ASAN_FLAGS) $(ASAN_LDLIBS))

# Emulation is slow, so unless KERNELS is given, most tests run in user-mode Linux. Both stock
# kernels run those that go through kmod/compat. One runs each that needs two CPUs, a module or
# a program that fails there, or that rests on how a kernel's own layers behave.
ON_BOTH := fastpath.py flows.sh ipsec.py translation.py
ON_6.1 := beside.py dropin_switch.sh export.sh guest.sh races.sh real_devices.py stack.py table.sh teardown.sh
ON_6.12 := differential.py dropin_tool.py events.sh fastpath_links.py layers.py netlink.sh sync.sh
kernel-of = $(if $(filter $(ON_BOTH),$1),,@$(firstword \
	$(foreach kernel,6.1 6.12,$(if $(filter $(ON_$(kernel)),$1),$(kernel))) uml))
shared-out = $(and $(filter file,$(origin KERNELS)),$(filter selftests/kernel/%,$1))
placed = $1$(if $(call shared-out,$1),$(call kernel-of,$(notdir $1)))

CHOSEN = $(or $(T),$(TESTS))
PROGRAMS = $(patsubst %.c,$(B)/asan/%,$(CHOSEN))
NEEDS = $(filter $(B)/%,$(PROGRAMS)) $(foreach test,$(CHOSEN),$(needs-$(test))) \
	$(if $(filter selftests/cli/%,$(CHOSEN)),$(B)/asan/flowctl $(B)/flowctl) \
	$(if $(filter selftests/kernel/%,$(CHOSEN)),$(KERNELS:%=guest-%) kernel-source depends-routers) \
	$(if $(filter %@uml,$(foreach test,$(CHOSEN),$(call placed,$(test)))),guest-uml) \
	$(if $(filter selftests/debug/%,$(CHOSEN)),guest-$(DEBUG_KERNEL))

.PHONY: test $(TEST_KINDS:%=test-%) test-newest test-dropin kernel-source
test:
	+@$(SUBMAKE) depends-test $(NEEDS)
	@FLOWCTL=$(CURDIR)/$(B)/asan/flowctl selftests/run --kernels '$(KERNELS)' \
		--debug-kernel $(DEBUG_KERNEL) $(if $(V),--verbose) \
		$(foreach test,$(PROGRAMS),$(call placed,$(test)))

$(TEST_KINDS:%=test-%): test-%:
	@$(MAKE) test T='$(filter selftests/$*/%,$(TESTS))'

test-newest:
	@$(MAKE) test KERNELS=newest DEBUG_KERNEL=newest \
		T='$(or $(T),$(filter selftests/kernel/% selftests/debug/%,$(TESTS)))'

# nft_flowtable.sh needs a stock kernel's netdev family.
test-dropin:
	@$(MAKE) test KERNELS='$(KERNELS)' \
		T='$(wildcard selftests/kernel/dropin_*) selftests/kernel/kselftests.sh selftests/debug/dropin.sh'

kernel-source:
	@selftests/kernels/build source >/dev/null
