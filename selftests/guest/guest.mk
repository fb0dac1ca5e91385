# SPDX-License-Identifier: GPL-2.0
#
# `make guest-KERNEL` builds all that selftests/vm takes into that guest.

GUESTS := 6.1 6.12 rt debug newest uml smp
KBUILD_debug := CONFIG_CUCKOOFLOW_KUNIT=m
KBUILD_newest := $(KBUILD_debug) KCFLAGS=-Werror
KBUILD_uml := ARCH=um $(if $(wildcard selftests/bench/module/*),CONFIG_CUCKOOFLOW_BENCH=m)
KBUILD_smp := ARCH=um

# Each selftests/tools/NAME.c is a program on the guest's PATH.
TEST_TOOLS := $(patsubst selftests/tools/%.c,$(B)/tools/%,$(wildcard selftests/tools/*.c))
TEST_TOOL_PARTS := $(patsubst %.c,$(B)/obj/%.o,$(wildcard selftests/tools/lib/*.c))

.PHONY: $(GUESTS:%=module-%) $(GUESTS:%=guest-%)
$(GUESTS:%=module-%): module-%: depends-build
	+@kernel=$$(selftests/kernels/build $*) && \
		tools/kbuild "$$kernel/build" $(B)/module/$* $(KBUILD_$*)

$(GUESTS:%=guest-%): guest-%: depends-guest module-% $(B)/flowctl $(B)/guest/init $(TEST_TOOLS)

# PCAP reaches the recipe through the environment, so any name is safe.
.PHONY: demo
demo:
	@selftests/demo $${PCAP:+"$$PCAP"}

$(B)/guest/init: $(B)/obj/selftests/guest/init.o
	@mkdir -p $(@D)
	@$(CC) -static -s -pthread -o $@ $<

$(TEST_TOOLS): $(B)/tools/%: $(B)/obj/selftests/tools/%.o $(TEST_TOOL_PARTS) $(B)/obj/libflowctl.a
	$(link)
