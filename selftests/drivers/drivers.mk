# SPDX-License-Identifier: GPL-2.0
#
#   make test-drivers [DRIVERS_KERNEL=6.1]    NAT and the fast path through emulated cards

needs-selftests/drivers/router.sh := guest-6.12

.PHONY: test-drivers
test-drivers:
	@$(MAKE) test T=selftests/drivers/router.sh
