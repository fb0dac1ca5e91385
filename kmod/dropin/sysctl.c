// SPDX-License-Identifier: GPL-2.0
/* conntrack's sysctls, as other names for a namespace's settings. */
#include <linux/sysctl.h>

#include "abi.h"
#include "attach.h"

/* What is no setting comes after those. */
enum {
	COUNT = CF_SETTING_END,
	BUCKETS,
	COUNTS,
	PICKS_UP,
	LIBERAL,
};

static const struct {
	const char *name;
	unsigned int id;
} knobs[] = {
	{ "nf_conntrack_max", CF_SETTING(MAX_FLOWS) },
	{ "nf_conntrack_count", COUNT },
	{ "nf_conntrack_buckets", BUCKETS },
	{ "nf_conntrack_acct", COUNTS },
	{ "nf_conntrack_tcp_loose", PICKS_UP },
	{ "nf_conntrack_tcp_be_liberal", LIBERAL },
	{ "nf_conntrack_generic_timeout", CF_SETTING(TIMEOUT_OTHER) },
	{ "nf_conntrack_icmp_timeout", CF_SETTING(TIMEOUT_ICMP) },
	{ "nf_conntrack_icmpv6_timeout", CF_SETTING(TIMEOUT_ICMP) },
	{ "nf_conntrack_udp_timeout", CF_SETTING(TIMEOUT_UDP_ONE_WAY) },
	{ "nf_conntrack_udp_timeout_stream", CF_SETTING(TIMEOUT_UDP) },
	{ "nf_conntrack_sctp_timeout_established", CF_SETTING(TIMEOUT_SCTP) },
	{ "nf_conntrack_tcp_timeout_syn_sent", CF_SETTING(TIMEOUT_TCP_SYN_SENT) },
	{ "nf_conntrack_tcp_timeout_syn_recv", CF_SETTING(TIMEOUT_TCP_SYN_RECV) },
	{ "nf_conntrack_tcp_timeout_established", CF_SETTING(TIMEOUT_TCP_ESTABLISHED) },
	{ "nf_conntrack_tcp_timeout_fin_wait", CF_SETTING(TIMEOUT_TCP_FIN_WAIT) },
	{ "nf_conntrack_tcp_timeout_close_wait", CF_SETTING(TIMEOUT_TCP_FIN_WAIT) },
	{ "nf_conntrack_tcp_timeout_time_wait", CF_SETTING(TIMEOUT_TCP_TIME_WAIT) },
	{ "nf_conntrack_tcp_timeout_last_ack", CF_SETTING(TIMEOUT_TCP_TIME_WAIT) },
	{ "nf_conntrack_tcp_timeout_close", CF_SETTING(TIMEOUT_TCP_CLOSE) },
	{ "nf_conntrack_tcp_timeout_unacknowledged", CF_SETTING(TIMEOUT_TCP_UNACKNOWLEDGED) },
	{ "nf_conntrack_tcp_timeout_max_retrans", CF_SETTING(TIMEOUT_TCP_UNACKNOWLEDGED) },
};

/* net.nf_conntrack_max, which only the first namespace has. */
static struct ctl_table_header *old_max;

static u32 get(const struct cf_net *cn, unsigned int id)
{
	const struct cf_settings *settings = cf_net_settings(cn);

	switch (id) {
	case COUNT:
		return cf_net_flows(cn);
	case BUCKETS:
		return cf_setting(settings, MAX_FLOWS);
	case COUNTS:
		return cf_dropin_shared(cn)->counts;
	case PICKS_UP:
		return !cf_dropin_shared(cn)->no_pickup;
	case LIBERAL:
		return true;
	}
	return settings->value[id];
}

static int set(struct cf_net *cn, unsigned int id, u32 value)
{
	struct cf_error error;
	int err;

	switch (id) {
	case BUCKETS:
		/* The table sizes itself. */
		return 0;
	case COUNTS:
		WRITE_ONCE(cf_dropin_shared(cn)->counts, value);
		return 0;
	case PICKS_UP:
		WRITE_ONCE(cf_dropin_shared(cn)->no_pickup, !value);
		return 0;
	case LIBERAL:
		return value ? 0 : -EOPNOTSUPP;
	case CF_SETTING(MAX_FLOWS):
		value = min_t(u32, value ?: U32_MAX, CF_MAX_FLOWS);
	}
	err = cf_dropin_set(cn, id, value, &error);
	if (err)
		pr_warn_ratelimited(KBUILD_MODNAME ": %s\n", error.text);
	return err;
}

#ifdef CF_HAVE_SYSCTL_CONST
static int handle(const struct ctl_table *row, int write, void *buffer, size_t *len, loff_t *at)
#else
static int handle(struct ctl_table *row, int write, void *buffer, size_t *len, loff_t *at)
#endif
{
	unsigned int value, id = (unsigned long)row->extra2;
	struct ctl_table number = { .data = &value, .maxlen = sizeof(value) };
	struct cf_net *cn = row->extra1;
	int err;

	mutex_lock(&cn->mutex);
	value = get(cn, id);
	err = proc_douintvec(&number, write, buffer, len, at);
	if (!err && write)
		err = set(cn, id, value);
	mutex_unlock(&cn->mutex);
	return err;
}

static struct ctl_table_header *add_table(struct net *net, const char *path, unsigned int rows)
{
	/* Older kernels look for an empty row at the end. */
	struct ctl_table *table = kcalloc(rows + 1, sizeof(*table), GFP_KERNEL_ACCOUNT);
	struct ctl_table_header *header;
	unsigned int i;

	if (!table)
		return NULL;
	for (i = 0; i < rows; i++) {
		bool fixed = knobs[i].id == COUNT || (knobs[i].id == CF_SETTING(MAX_FLOWS) && net->user_ns != &init_user_ns);

		table[i] = (struct ctl_table){
			.procname = knobs[i].name,
			.mode = fixed ? 0444 : 0644,
			.proc_handler = handle,
			.extra1 = cf_net_of(net),
			.extra2 = (void *)(unsigned long)knobs[i].id,
		};
	}
#ifdef register_net_sysctl
	header = register_net_sysctl_sz(net, path, table, rows);
#else
	header = register_net_sysctl(net, path, table);
#endif
	if (!header)
		kfree(table);
	return header;
}

static void remove_table(struct ctl_table_header *header)
{
	const struct ctl_table *table = header->ctl_table_arg;

	unregister_net_sysctl_table(header);
	kfree(table);
}

static int __net_init sysctl_net_init(struct net *net)
{
	cf_net_of(net)->dropin.sysctls = add_table(net, "net/netfilter", ARRAY_SIZE(knobs));
	return cf_net_of(net)->dropin.sysctls ? 0 : -ENOMEM;
}

static void __net_exit sysctl_net_exit(struct net *net)
{
	remove_table(cf_net_of(net)->dropin.sysctls);
}

static struct pernet_operations net_ops = { .init = sysctl_net_init, .exit = sysctl_net_exit };

int cf_sysctl_register(void)
{
	int err;

	if (!IS_ENABLED(CONFIG_SYSCTL))
		return 0;
	old_max = add_table(&init_net, "net", 1);
	if (!old_max)
		return -ENOMEM;
	err = register_pernet_subsys(&net_ops);
	if (err)
		remove_table(old_max);
	return err;
}

void cf_sysctl_unregister(void)
{
	if (!IS_ENABLED(CONFIG_SYSCTL))
		return;
	unregister_pernet_subsys(&net_ops);
	remove_table(old_max);
}
