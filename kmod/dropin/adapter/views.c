// SPDX-License-Identifier: GPL-2.0
/* The life of views, and what the rest of the kernel asks of conntrack. */
#include "adapter.h"

#include <linux/cpu.h>
#include <linux/delay.h>
#include <linux/siphash.h>
#include <net/netfilter/nf_conntrack_core.h>
#include <net/netfilter/nf_conntrack_zones.h>

DEFINE_PER_CPU(struct cf_view_pool, cf_view_pool);
static struct kmem_cache *cache;
static atomic_t allocated;
static siphash_key_t id_key;

struct cf_view *cf_view_alloc(void)
{
	struct cf_view *view = kmem_cache_alloc(cache, GFP_ATOMIC | __GFP_NOWARN);
	struct nf_ct_ext *ext;

	if (!view)
		return NULL;
	atomic_inc(&allocated);
	memset(&view->ct, 0, sizeof(view->ct));
	spin_lock_init(&view->ct.lock);
	nf_ct_zone_add(&view->ct, &nf_ct_zone_dflt);
	ext = memset(view->ext, 0, sizeof(*ext));
	ext->offset[NF_CT_EXT_ACCT] = sizeof(*ext);
	ext->len = sizeof(view->ext);
	return view;
}

static void free_view(struct cf_view *view)
{
	kmem_cache_free(cache, view);
	atomic_dec(&allocated);
}

/* A packet that was dropped has missed the last hook. Its view holds no reference to its namespace. */
static noinline void write_back(struct cf_view *view)
{
	const struct cf_tracker_ops *tracker;
	struct net *net;

	if (in_hardirq() || irqs_disabled() || !nf_ct_is_confirmed(&view->ct))
		return;
	local_bh_disable();
	rcu_read_lock();
	tracker = rcu_dereference(cf_tracker);
	for_each_net_rcu(net) {
		if (tracker && net_eq(net, nf_ct_net(&view->ct))) {
			tracker->write_back(net, view);
			break;
		}
	}
	rcu_read_unlock();
	local_bh_enable();
}

void nf_ct_destroy(struct nf_conntrack *nfct)
{
	struct cf_view *view = cf_view_of(nf_ct_to_nf_conn(nfct));
	struct cf_view_pool *pool = raw_cpu_ptr(&cf_view_pool);

	if (unlikely(cf_view_has_changed(view)))
		write_back(view);
#ifdef CONFIG_NF_CONNTRACK_SECMARK
	if (unlikely(view->ct.secmark)) {
		pr_warn_ratelimited("a rule sets a connection's secmark, which the drop-in cannot keep\n");
		view->ct.secmark = 0;
	}
#endif
	/* Under PREEMPT_RT, turning bottom halves off does not keep other tasks from the pool. */
	if (!IS_ENABLED(CONFIG_PREEMPT_RT) && likely(softirq_count() && !in_hardirq() && pool->count < CF_POOL_VIEWS))
		pool->view[pool->count++] = view;
	else
		free_view(view);
}

/* For connlimit, act_connmark and the like. A change to the view's mark is kept. */
struct nf_conntrack_tuple_hash *nf_conntrack_find_get(struct net *net, const struct nf_conntrack_zone *zone,
						      const struct nf_conntrack_tuple *tuple)
{
	const struct cf_tracker_ops *tracker;
	struct cf_view *view = NULL;
	int dir = -ENOENT;

	local_bh_disable();
	rcu_read_lock();
	tracker = rcu_dereference(cf_tracker);
	if (tracker && zone->id == NF_CT_DEFAULT_ZONE_ID)
		view = cf_view_take(&(struct cf_adapter){ .pool = &cf_view_pool, .alloc = cf_view_alloc });
	if (view)
		dir = tracker->find(net, tuple, view);
	if (view && dir < 0) {
		view->stored_mark = view->ct.mark;
		view->asks = 0;
		nf_ct_destroy(&view->ct.ct_general);
	}
	rcu_read_unlock();
	local_bh_enable();
	return dir < 0 ? NULL : &view->ct.tuplehash[dir];
}

bool nf_ct_get_tuplepr(const struct sk_buff *skb, unsigned int nhoff, u_int16_t l3num, struct net *net,
		       struct nf_conntrack_tuple *tuple)
{
	const struct cf_tracker_ops *tracker;
	bool parsed;

	local_bh_disable();
	rcu_read_lock();
	tracker = rcu_dereference(cf_tracker);
	parsed = tracker && tracker->parse(skb, nhoff, tuple) && tuple->src.l3num == l3num;
	rcu_read_unlock();
	local_bh_enable();
	return parsed;
}

u32 nf_ct_get_id(const struct nf_conn *ct)
{
	return siphash(&ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple, sizeof(struct nf_conntrack_tuple), &id_key);
}

/* CAKE asks for the tuple that a packet has on the inside. */
static bool get_tuple_skb(struct nf_conntrack_tuple *tuple, const struct sk_buff *skb)
{
	const struct nf_conntrack_tuple_hash *found;
	enum ip_conntrack_info info;
	struct nf_conn *ct = nf_ct_get(skb, &info);

	if (ct) {
		*tuple = ct->tuplehash[CTINFO2DIR(info)].tuple;
		return true;
	}
	if (!nf_ct_get_tuplepr(skb, skb_network_offset(skb), NFPROTO_IPV4, dev_net(skb->dev), tuple))
		return false;
	found = nf_conntrack_find_get(dev_net(skb->dev), &nf_ct_zone_dflt, tuple);
	if (!found)
		return false;
	ct = nf_ct_tuplehash_to_ctrack(found);
	*tuple = ct->tuplehash[!NF_CT_DIRECTION(found)].tuple;
	nf_ct_put(ct);
	return true;
}

/* An ICMP error or a reset shares the view of its cause, and goes the other way. One about a notrack packet is tracked. */
static void attach(struct sk_buff *answer, const struct sk_buff *cause)
{
	enum ip_conntrack_info info;
	struct nf_conn *ct = nf_ct_get(cause, &info);

	if (!ct)
		return;
	nf_conntrack_get(&ct->ct_general);
	nf_ct_set(answer, ct, CTINFO2DIR(info) == IP_CT_DIR_ORIGINAL ? IP_CT_RELATED_REPLY : IP_CT_RELATED);
}

/* No helper has to see a packet that is back from a queue. */
static int update(struct net *net, struct sk_buff *skb)
{
	return NF_ACCEPT;
}

#ifdef CF_HAVE_CT_SET_CLOSING
static void set_closing(struct nf_conntrack *nfct)
{
	cf_view_of(nf_ct_to_nf_conn(nfct))->asks |= CF_ASK_CLOSE;
}
#endif

#ifdef CF_HAVE_CT_CONFIRM
/* br_netfilter wants this before a packet is cloned. Clones of a view may each reach the last hook. */
static int confirm(struct sk_buff *skb)
{
	return NF_ACCEPT;
}
#endif

#ifdef CF_HAVE_CT_GET_ID
static u32 get_id(const struct nf_conntrack *nfct)
{
	return nf_ct_get_id(nf_ct_to_nf_conn(nfct));
}
#endif

static const struct nf_ct_hook ct_hook = {
	.update = update,
	.destroy = nf_ct_destroy,
	.get_tuple_skb = get_tuple_skb,
	.attach = attach,
#ifdef CF_HAVE_CT_SET_CLOSING
	.set_closing = set_closing,
#endif
#ifdef CF_HAVE_CT_CONFIRM
	.confirm = confirm,
#endif
#ifdef CF_HAVE_CT_GET_ID
	.get_id = get_id,
#endif
};

int cf_views_init(void)
{
	BUILD_BUG_ON(sizeof_field(struct cf_view, ext) > U8_MAX);
	cache = KMEM_CACHE(cf_view, SLAB_HWCACHE_ALIGN);
	if (!cache)
		return -ENOMEM;
	get_random_bytes(&id_key, sizeof(id_key));
	rcu_assign_pointer(nf_ct_hook, &ct_hook);
	return 0;
}

static long empty_pool(void *unused)
{
	struct cf_view_pool *pool;

	local_bh_disable();
	for (pool = raw_cpu_ptr(&cf_view_pool); pool->count; )
		free_view(pool->view[--pool->count]);
	local_bh_enable();
	return 0;
}

/* As conntrack does, it waits for the packets that queues still hold. */
void cf_views_exit(void)
{
	unsigned int cpu;

	for (;; msleep(50)) {
		cpus_read_lock();
		for_each_possible_cpu(cpu) {
			struct cf_view_pool *pool = per_cpu_ptr(&cf_view_pool, cpu);

			if (cpu_online(cpu))
				work_on_cpu(cpu, empty_pool, NULL);
			while (!cpu_online(cpu) && pool->count)
				free_view(pool->view[--pool->count]);
		}
		cpus_read_unlock();
		if (!atomic_read(&allocated))
			break;
	}
	RCU_INIT_POINTER(nf_ct_hook, NULL);
	synchronize_net();
	kmem_cache_destroy(cache);
}
