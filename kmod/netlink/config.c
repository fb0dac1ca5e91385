// SPDX-License-Identifier: GPL-2.0
#include "commands.h"
#include "control.h"
#include "trans.h"

/* The core checks the ranges, and names the setting when it refuses. */
#define POLICY_ROW(id, name, low, high, initial, help) [CF_SETTING(id)] = { .type = NLA_U32 },

static const struct nla_policy config_policy[] = { CF_SETTINGS(POLICY_ROW) };

#define REPLY_SIZE (CF_SETTING_END * (NLA_HDRLEN + sizeof(u32)))

static int put_settings(struct sk_buff *skb, const struct cf_settings *settings, u64 which)
{
	int id, err = 0;

	for (id = CF_SETTING_FIRST; id < CF_SETTING_END && !err; id++)
		if (which & BIT_ULL(id))
			err = nla_put_u32(skb, id, settings->value[id]);
	return err;
}

/* Returns a bit for each setting that the request has. */
static u64 get_settings(const struct cf_request *request, struct cf_settings *settings)
{
	u64 which = 0;
	int id;

	for (id = CF_SETTING_FIRST; id < CF_SETTING_END; id++) {
		if (request->attr[id]) {
			settings->value[id] = nla_get_u32(request->attr[id]);
			which |= BIT_ULL(id);
		}
	}
	return which;
}

static int config_get(struct cf_request *request)
{
	return put_settings(request->reply, &request->cn->tracker->shared.settings, U64_MAX);
}

const struct cf_command cf_nl_config_get = {
	.run = config_get,
	.reply_size = REPLY_SIZE,
};

static int base_get(struct cf_request *request)
{
	return put_settings(request->reply, &request->cn->chosen, U64_MAX);
}

const struct cf_command cf_nl_base_get = {
	.run = base_get,
	.reply_size = REPLY_SIZE,
};

static int config_set(struct cf_request *request)
{
	struct cf_settings change = {}, settings = request->cn->chosen;
	u64 which = get_settings(request, &change);

	return cf_settings_change(&settings, &change, which, &request->error) ?:
	       cf_net_configure(request->cn, &settings, &request->error);
}

const struct cf_command cf_nl_config_set = {
	CF_NL_POLICY(config_policy),
	.run = config_set,
};

/* Staged settings are checked at the commit, together with those that they do not replace. */
static int setting_stage(struct cf_request *request)
{
	struct cf_ruleset *set = request->trans->policy->set;

	set->own_settings |= get_settings(request, &set->settings);
	return 0;
}

const struct cf_command cf_nl_setting_stage = {
	CF_NL_POLICY(config_policy),
	.flags = CF_NL_STAGES,
	.run = setting_stage,
};

static int setting_get(struct cf_request *request)
{
	const struct cf_ruleset *set = cf_request_policy(request)->set;

	return put_settings(request->reply, &set->settings, set->own_settings);
}

const struct cf_command cf_nl_setting_get = {
	.run = setting_get,
	.reply_size = REPLY_SIZE,
};

static int start(struct cf_request *request)
{
	return cf_net_start(request->cn, &request->error);
}

const struct cf_command cf_nl_start = {
	.run = start,
};

static int stop(struct cf_request *request)
{
	if (request->cn->tracker->shared.serves_rules)
		return cf_refuse(request, -EBUSY, "stateful rules run on this table, and would then pass nothing");
	cf_net_stop(request->cn);
	return 0;
}

const struct cf_command cf_nl_stop = {
	.run = stop,
};
