# SPDX-License-Identifier: GPL-2.0
#
#   make differential [STORIES=3000] [SEED=N]    cuckooflow beside conntrack, for longer
#   make topologies [SEED=N] [KERNEL=uml] [SHARD=K/N]    the same, on every pair of a box's parts
#   make differential-dropin [RULESETS=200] [SEED=N], make topologies DROPIN=1    one ruleset on both

.PHONY: differential
differential:
	+@$(SUBMAKE) depends-test guest-$(DEFAULT_GUEST)
	@STORIES=$(or $(STORIES),3000) SEED=$(or $(SEED),$$$$) \
		selftests/vm --kernel $(DEFAULT_GUEST) --timeout 0 selftests/kernel/differential.py

.PHONY: differential-dropin
differential-dropin:
	+@$(SUBMAKE) depends-test guest-uml
	@RULESETS=$(or $(RULESETS),200) STORIES=$(or $(STORIES),100) SEED=$(or $(SEED),$$$$) \
		selftests/vm --kernel uml --timeout 0 selftests/kernel/dropin_differential.py

# KERNEL's default in stress.mk is not meant for this target.
TOPOLOGIES_KERNEL = $(if $(filter file,$(origin KERNEL)),uml,$(KERNEL))

.PHONY: topologies
topologies:
	+@$(SUBMAKE) depends-test guest-$(TOPOLOGIES_KERNEL)
	@SEED=$(or $(SEED),$$$$) selftests/vm --kernel $(TOPOLOGIES_KERNEL) --timeout 0 \
		selftests/kernel/topologies.py pairs $(SHARD) $(if $(DROPIN),dropin)

# `make test` runs three of these tests, each with one kind of scrambling.
.PHONY: test-scrambled
test-scrambled: depends-test depends-routers
	@EVERY_WAY=1 selftests/vm --kernel uml --timeout 0 selftests/kernel/control_block.sh
