# SPDX-License-Identifier: GPL-2.0
#
#   make differential [STORIES=3000] [SEED=N]    cuckooflow beside conntrack, for longer

.PHONY: differential
differential:
	+@$(SUBMAKE) depends-test guest-$(DEFAULT_GUEST)
	@STORIES=$(or $(STORIES),3000) SEED=$(or $(SEED),$$$$) \
		selftests/vm --kernel $(DEFAULT_GUEST) --timeout 0 selftests/kernel/differential.py
