# SPDX-License-Identifier: GPL-2.0

subdir-ccflags-y := -I$(src)/kmod -I$(src)/kmod/compat -I$(src)/uapi

# Without SSE, GCC clears and copies a small structure with "rep", which takes as long as a lookup.
subdir-ccflags-y += $(call cc-option,-mmemcpy-strategy=unrolled_loop:256:noalign$(comma)libcall:-1:noalign)
subdir-ccflags-y += $(call cc-option,-mmemset-strategy=unrolled_loop:256:noalign$(comma)libcall:-1:noalign)

# Probes for kmod/compat. Sparse does not know __has_include().
subdir-ccflags-y += $(if $(wildcard $(srctree)/include/linux/unaligned.h),-DCF_HAVE_LINUX_UNALIGNED_H)
subdir-ccflags-y += $(if $(wildcard $(srctree)/include/net/gso.h),-DCF_HAVE_NET_GSO_H)
subdir-ccflags-y += $(shell grep -qsw udp_table $(srctree)/include/net/netns/ipv4.h && \
	echo -DCF_HAVE_NETNS_UDP_TABLE)
subdir-ccflags-y += $(shell grep -qsF 'struct udp_table *tbl' $(srctree)/include/net/udp.h && \
	echo -DCF_HAVE_UDP_LOOKUP_TABLE)
subdir-ccflags-y += $(shell grep -qs 'inet6_lookup.*hashinfo' $(srctree)/include/net/inet6_hashtables.h && \
	echo -DCF_HAVE_TCP_LOOKUP_TABLE)
subdir-ccflags-y += $(shell grep -qsw nf_skb_duplicated $(srctree)/include/linux/netfilter.h && \
	echo -DCF_HAVE_NF_SKB_DUPLICATED)
subdir-ccflags-y += $(shell grep -qs 'int xfrm_decode_session.struct net' $(srctree)/include/net/xfrm.h && \
	echo -DCF_HAVE_XFRM_DECODE_NET)
subdir-ccflags-y += $(shell grep -qs genlmsg_multicast_netns_filtered \
	$(srctree)/include/net/genetlink.h && echo -DCF_HAVE_MULTICAST_FILTERED)

# objects-in DIRECTORY...: one for each source file there
objects-in = $(patsubst $(src)/%.c,%.o,$(filter-out %.mod.c,$(sort $(wildcard $(1:%=$(src)/%/*.c)))))

cuckooflow-core := $(call objects-in,kmod/core kmod/core/*)

obj-m += cuckooflow.o
cuckooflow-y := $(cuckooflow-core) $(call objects-in,kmod kmod/datapath kmod/netlink)

obj-m += cuckooflow_gate.o
cuckooflow_gate-y := kmod/gate/gate.o

obj-$(CONFIG_CUCKOOFLOW_BENCH) += cuckooflow_bench.o cuckooflow_router.o
cuckooflow_bench-y := selftests/bench/module/bench.o
cuckooflow_router-y := $(addprefix selftests/bench/module/, router.o segment.o)

# The core is built again for the suites, so that the module need export nothing.
obj-$(CONFIG_CUCKOOFLOW_KUNIT) += cuckooflow_kunit.o
cuckooflow_kunit-y := $(cuckooflow-core:.o=.kunit.o) $(call objects-in,kmod/tests)

$(obj)/%.kunit.o: $(src)/%.c FORCE
	$(call if_changed_rule,cc_o_c)
