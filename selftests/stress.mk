# SPDX-License-Identifier: GPL-2.0
#
#   make stress [STRESS_SECONDS=1200] [SEED=N] [KERNEL=debug] [CPUS=2]    everything at once
#   make pair [SEED=1] [SEEDS=1000]                                       the simulation of a pair

KERNEL ?= debug

.PHONY: stress
stress:
	+@$(SUBMAKE) depends-test guest-$(KERNEL)
	@STRESS_SECONDS=$(or $(STRESS_SECONDS),1200) SEED=$(or $(SEED),$$$$) \
		selftests/vm --kernel $(KERNEL) --cpus $(or $(CPUS),2) \
		--timeout $$((3 * $(or $(STRESS_SECONDS),1200) + 900)) selftests/debug/stress.sh

.PHONY: pair
pair:
	+@$(SUBMAKE) depends-test $(B)/asan/selftests/unit/pair_test
	@SEED=$(or $(SEED),1) SEEDS=$(or $(SEEDS),1000) $(B)/asan/selftests/unit/pair_test
