// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "attrs.h"
#include "state.h"

static int read_settings(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CF_SETTING_END];
	struct change *got = data;

	attrs_of(message, attr);
	/* An older module lacks the later ones, and an upgrade carries these over. */
	cf_settings_init(&got->settings);
	for (int id = 0; id < CF_SETTING_END; id++) {
		if (attr[id]) {
			got->settings.value[id] = attr_number(attr[id]);
			got->which |= BIT_ULL(id);
		}
	}
	return 0;
}

int state_get_settings(struct client *client, struct cf_settings *settings)
{
	struct change got = {};
	int err;

	client_request(client, CUCKOOFLOW_CMD_CONFIG_GET);
	err = client_send(client, read_settings, &got);
	*settings = got.settings;
	return err;
}

int state_get_base_settings(struct client *client, struct cf_settings *settings)
{
	struct change got = {};
	int err;

	client_request(client, CUCKOOFLOW_CMD_BASE_GET);
	err = client_try(client, read_settings, &got);
	*settings = got.settings;
	/* In a module of an earlier release, no policy has any. */
	return err == -EOPNOTSUPP ? state_get_settings(client, settings) : client_refused(client, err);
}

int state_get_policy_settings(struct client *client, struct change *own)
{
	int err;

	*own = (struct change){};
	client_request(client, CUCKOOFLOW_CMD_SETTING_GET);
	err = client_try(client, read_settings, own);
	/* A module of an earlier release has none. */
	return err == -EOPNOTSUPP ? 0 : client_refused(client, err);
}

static int send_settings(struct client *client, u8 command, const struct cf_settings *settings,
			 u64 which)
{
	struct nlmsghdr *request = client_request(client, command);

	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++)
		if (which & BIT_ULL(id))
			mnl_attr_put_u32(request, id, settings->value[id]);
	return client_send(client, NULL, NULL);
}

int state_set_settings(struct client *client, const struct cf_settings *settings, u64 which)
{
	struct change own;

	/* The change comes last, so that a failure means that it was not made. */
	if (state_get_policy_settings(client, &own) ||
	    send_settings(client, CUCKOOFLOW_CMD_CONFIG_SET, settings, which))
		return -1;
	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++)
		if ((which & own.which & BIT_ULL(id)) && settings->value[id] != own.settings.value[id])
			warning("the policy sets %s, so this value waits for a policy that does not",
				cf_setting_info[id].name);
	return 0;
}

int state_stage_settings(struct client *client, const struct change *own)
{
	if (!own->which)
		return 0;
	return send_settings(client, CUCKOOFLOW_CMD_SETTING_STAGE, &own->settings, own->which);
}

static void read_table(const struct nlattr *nest, struct stats *stats)
{
	const struct nlattr *attr[CUCKOOFLOW_A_TABLE_MAX + 1];

	attrs_in(nest, attr);
	stats->table[attr_number(attr[CUCKOOFLOW_A_TABLE_IP_VERSION]) == 6 ? CF_IPV6 : CF_IPV4] =
		(struct cf_table_usage){
			.flows = attr_number(attr[CUCKOOFLOW_A_TABLE_FLOWS]),
			.capacity = attr_number(attr[CUCKOOFLOW_A_TABLE_ROOM]),
			.cells = attr_number(attr[CUCKOOFLOW_A_TABLE_CELLS]),
			.bytes = attr_number(attr[CUCKOOFLOW_A_TABLE_MEMORY]),
		};
}

static int read_stats(const struct nlmsghdr *message, void *data)
{
	const struct nlattr *attr[CUCKOOFLOW_A_STATS_MAX + 1], *counter[CF_COUNTER_END];
	struct stats *stats = data;

	attrs_of(message, attr);
	stats->started = attr[CUCKOOFLOW_A_STATS_STARTED];
	stats->conntrack = attr_number(attr[CUCKOOFLOW_A_STATS_CONNTRACK]);
	stats->event_sequence = attr_number(attr[CUCKOOFLOW_A_STATS_EVENT_SEQUENCE]);
	strscpy(stats->release, attr_text(attr[CUCKOOFLOW_A_STATS_RELEASE]), sizeof(stats->release));
	attrs_for_each(nest, CUCKOOFLOW_A_STATS_TABLE, message)
		read_table(nest, stats);
	attrs_for_each(nest, CUCKOOFLOW_A_STATS_COUNTERS, message) {
		attrs_in(nest, counter);
		for (int id = 0; id < CF_COUNTER_END; id++)
			stats->counter[id] = attr_number(counter[id]);
	}
	return 0;
}

int state_get_stats(struct client *client, struct stats *stats)
{
	*stats = (struct stats){};
	client_request(client, CUCKOOFLOW_CMD_STATS_GET);
	return client_send(client, read_stats, stats);
}

bool state_is_closed(void)
{
	return !access("/sys/module/cuckooflow_gate", F_OK);
}
