# SPDX-License-Identifier: GPL-2.0
#
#   make bench                        every case in selftests/bench/cases
#   make bench CASES='tracking lists' ROUNDS=3
#   make bench CASES=nat ROWS='IPv4, 1M.*known'    some rows of a whole router's case
#   make bench CASES=nat BEFORE=PATH               beside another build of the module
#
# Each selftests/bench/NAME.c becomes $(B)/bench/NAME, for the cases to run.

BENCH_PROGRAMS := $(patsubst selftests/bench/%.c,$(B)/bench/%,$(wildcard selftests/bench/*.c))
BENCH_PARTS := $(patsubst %.c,$(B)/threads/%.o,$(wildcard selftests/bench/lib/*.c))
CASES ?= $(basename $(notdir $(sort $(wildcard selftests/bench/cases/*.py))))

$(eval $(call flavour,threads,-DCF_THREADS -DCF_CORE_EACH -D_LGPL_SOURCE))

$(BENCH_PROGRAMS): $(B)/bench/%: $(B)/threads/selftests/bench/%.o $(BENCH_PARTS) \
		$(B)/threads/libflowctl.a
	$(call link,-lurcu-memb $(bench-libs-$*))

.PHONY: bench
bench:
	+@$(SUBMAKE) depends-bench
	+@$(SUBMAKE) guest-uml $(BENCH_PROGRAMS)
	@failed=; for name in $(CASES); do \
		echo "== $$name"; \
		PYTHONPATH=$(CURDIR)/selftests/bench /usr/bin/python3 -B \
			selftests/bench/cases/$$name.py || failed="$$failed $$name"; \
	done; \
	[ -z "$$failed" ] || { echo "These cases could not be measured:$$failed" >&2; exit 1; }
