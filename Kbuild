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

# probe MACRO, PATTERN, HEADER
probe = $(shell grep -qsE '$2' $(srctree)/include/$3 && echo -DCF_HAVE_$1)

# The drop-in needs a conntrack to stand in for. Only a module can be kept out of the kernel.
cuckooflow-dropin := $(and $(filter m,$(CONFIG_NF_CONNTRACK)),$(filter m,$(CONFIG_NF_NAT)), \
	$(CONFIG_NF_CONNTRACK_MARK),$(CONFIG_NF_TABLES),$(filter-out n,$(or $(CONFIG_CUCKOOFLOW_DROPIN),m)))
ifneq ($(cuckooflow-dropin),)
subdir-ccflags-y += -DCF_DROPIN
subdir-ccflags-y += $(call probe,CT_SET_CLOSING,\*set_closing,linux/netfilter.h)
subdir-ccflags-y += $(call probe,CT_CONFIRM,\*confirm,linux/netfilter.h)
subdir-ccflags-y += $(call probe,CT_GET_ID,\*get_id,linux/netfilter.h)
subdir-ccflags-y += $(call probe,SYSCTL_CONST,typedef int proc_handler.const,linux/sysctl.h)
subdir-ccflags-y += $(call probe,FLOWTABLE_LOOKUP_NET,nft_flowtable_lookup.const struct net ,net/netfilter/nf_tables.h)
subdir-ccflags-y += $(call probe,NFT_VALIDATE_DATA,const struct nft_data \*\*data,net/netfilter/nf_tables.h)
subdir-ccflags-y += $(shell grep -A2 '.dump..struct sk_buff' $(srctree)/include/net/netfilter/nf_tables.h | \
	head -n 3 | grep -q reset && echo -DCF_HAVE_NFT_DUMP_RESET)
endif

# objects-in DIRECTORY...: one for each source file there
objects-in = $(patsubst $(src)/%.c,%.o,$(filter-out %.mod.c,$(sort $(wildcard $(1:%=$(src)/%/*.c)))))

cuckooflow-core := $(call objects-in,kmod/core kmod/core/*)

obj-m += cuckooflow.o
cuckooflow-y := $(cuckooflow-core) $(call objects-in,kmod kmod/datapath kmod/netlink)

ifneq ($(cuckooflow-dropin),)
cuckooflow-y += $(call objects-in,kmod/dropin)

obj-m += cuckooflow_dropin.o
cuckooflow_dropin-y := $(call objects-in,kmod/dropin/adapter)

# exports.c says why its symbols get the kernel's own CRCs. modpost reads them from the .cmd file.
$(obj)/kmod/dropin/adapter/exports.o: $(src)/kmod/dropin/adapter/exports.c FORCE
	$(call if_changed_rule,cc_o_c)
	@awk 'NR == FNR { crc[$$2] = $$1; next } $$1 ~ /^.SYMVER$$/ && $$2 in crc { $$3 = crc[$$2] } 1' \
		$(objtree)/Module.symvers $(dot-target).cmd >$(dot-target).crc && mv $(dot-target).crc $(dot-target).cmd
endif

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
