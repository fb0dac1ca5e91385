# SPDX-License-Identifier: GPL-2.0
#
# cuckooflow.ko: for KDIR, else for the running kernel, else for the default guest.

RUNNING_KDIR := /lib/modules/$(shell uname -r)/build
KDIR ?= $(if $(wildcard $(RUNNING_KDIR)/Makefile),$(RUNNING_KDIR))
DEFAULT_GUEST := 6.12
MODULES := cuckooflow.ko cuckooflow_gate.ko
# Only a kernel with conntrack as a module gets the drop-in. depmod must not see it, or it could
# resolve the stock modules' symbols to ours on a box that has not chosen that.
ADAPTER := cuckooflow_dropin.module
copy-modules = cp $(MODULES:%=$1/%) . && rm -f $(ADAPTER) && \
	{ [ ! -e $1/cuckooflow_dropin.ko ] || cp $1/cuckooflow_dropin.ko $(ADAPTER); }

ifneq ($(KDIR),)
MODULE_DIR := $(B)/module/$(shell echo '$(abspath $(KDIR))' | cksum | cut -d' ' -f1)
module: depends-build
	+@tools/kbuild $(KDIR) $(MODULE_DIR)
	@$(call copy-modules,$(MODULE_DIR))
else
module: module-$(DEFAULT_GUEST)
	@$(call copy-modules,$(B)/module/$(DEFAULT_GUEST))
	@echo "No headers for the running kernel ($$(uname -r)), so cuckooflow.ko is built for the"
	@echo "guest's ($$(cat "$$(selftests/kernels/build $(DEFAULT_GUEST))/release")).\
	 Install the headers or set KDIR to build for another."
endif
