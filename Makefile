# SPDX-License-Identifier: GPL-2.0
#
#   make          cuckooflow.ko and build/flowctl
#   make demo     run them in a guest; PCAP=FILE sends that capture
#   make test     every test
#   make lint     style and static checks
#   make bench    speed and memory, beside the peers

B := build
MAKEFLAGS += --no-print-directory

# Builds on every core, unless the user chose a number of jobs.
SUBMAKE = $(MAKE) -s $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

.PHONY: all module flowctl clean
all: module flowctl

# A target that needs the packages in tools/packaging/depends/NAME depends on depends-NAME.
DEPENDS := $(addprefix depends-,$(notdir $(wildcard tools/packaging/depends/*)))
.PHONY: $(DEPENDS)
$(DEPENDS): depends-%:
	@tools/packaging/install-depends $*

include tools/build.mk
include $(filter-out tools/build.mk,$(sort $(wildcard tools/*.mk tools/*/*.mk)))
include $(sort $(wildcard selftests/*.mk selftests/*/*.mk))

clean:
	rm -rf $(B) $(MODULES) $(ADAPTER)
