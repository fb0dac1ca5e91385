// SPDX-License-Identifier: GPL-2.0
/*
 * All that the stock rule modules import from nf_conntrack and nf_nat.
 *
 * A module loads only if each import has the CRC that it was built with, and a CRC depends on
 * which headers its file happened to include. So Kbuild copies the kernel's own from
 * Module.symvers, and this file needs no types. The files that define the functions include the
 * kernel's prototypes, so a kernel that changes one fails the build.
 */
#include <linux/bug.h>
#include <linux/export.h>

#define DEFINED(name) \
	void name(void); \
	EXPORT_SYMBOL_GPL(name)

DEFINED(nf_ct_netns_get);
DEFINED(nf_ct_netns_put);
DEFINED(nf_ct_destroy);
DEFINED(nf_conntrack_find_get);
DEFINED(nf_ct_get_tuplepr);
DEFINED(nf_ct_get_id);
DEFINED(nf_nat_setup_info);
DEFINED(nf_nat_masquerade_ipv4);
DEFINED(nf_nat_masquerade_ipv6);
DEFINED(nf_nat_masquerade_inet_register_notifiers);
DEFINED(nf_nat_masquerade_inet_unregister_notifiers);
DEFINED(nf_nat_redirect_ipv4);
DEFINED(nf_nat_redirect_ipv6);
DEFINED(nf_nat_ipv4_register_fn);
DEFINED(nf_nat_ipv4_unregister_fn);
DEFINED(nf_nat_ipv6_register_fn);
DEFINED(nf_nat_ipv6_unregister_fn);
DEFINED(nf_nat_inet_register_fn);
DEFINED(nf_nat_inet_unregister_fn);
DEFINED(nf_conntrack_helper_try_module_get);
DEFINED(nf_ct_l4proto_find);
DEFINED(nf_ct_tmpl_alloc);
#ifdef CONFIG_NF_CONNTRACK_EVENTS
DEFINED(nf_ct_ecache_ext_add);
#endif
#ifdef CONFIG_NF_CONNTRACK_LABELS
DEFINED(nf_connlabels_get);
#endif

static void idle_import(void)
{
}

/* nft_ct calls these as it is loaded and unloaded, for the sake of expectations. */
#define IDLE(name) \
	void name(void) __alias(idle_import); \
	EXPORT_SYMBOL_GPL(name)

IDLE(nf_conntrack_helper_release);
IDLE(nf_ct_helper_expectfn_destroy);
IDLE(nf_ct_helper_expectfn_register);
IDLE(nf_ct_helper_expectfn_unregister);

static void *unreachable_import(void)
{
	WARN_ON_ONCE(1);
	return NULL;
}

/* Only what refused.c refuses leads to these. */
#define UNREACHABLE(name) \
	void *name(void) __alias(unreachable_import); \
	EXPORT_SYMBOL_GPL(name)

UNREACHABLE(__nf_ct_ext_find);
UNREACHABLE(__nf_ct_refresh_acct);
UNREACHABLE(nf_connlabels_put);
UNREACHABLE(nf_connlabels_replace);
UNREACHABLE(nf_conntrack_helper_put);
UNREACHABLE(nf_ct_destroy_timeout);
UNREACHABLE(nf_ct_expect_alloc);
UNREACHABLE(nf_ct_expect_init);
UNREACHABLE(nf_ct_expect_put);
UNREACHABLE(nf_ct_expect_related_report);
UNREACHABLE(nf_ct_ext_add);
UNREACHABLE(nf_ct_helper_expectfn_find_by_name);
UNREACHABLE(nf_ct_helper_ext_add);
UNREACHABLE(nf_ct_set_timeout);
UNREACHABLE(nf_ct_tmpl_free);
UNREACHABLE(nf_ct_untimeout);
