// SPDX-License-Identifier: GPL-2.0
#include "commands.h"
#include "family.h"
#include "trans.h"

#define COMMAND(number, name) [CUCKOOFLOW_CMD_##number] = &cf_nl_##name,

static const struct cf_command *const commands[] __initconst = { CF_NL_COMMANDS(COMMAND) };

static struct genl_ops ops[CUCKOOFLOW_CMD_MAX] __ro_after_init;

/* An op with an empty policy would ignore attributes instead of rejecting them. */
static const struct nla_policy no_attributes[] = {
	[1] = { .type = NLA_REJECT },
};

static void __init add_op(u8 number, const struct cf_command *command)
{
	struct genl_ops *op = &ops[cf_family.n_ops++];

	cf_commands[number] = command;
	op->cmd = number;
	op->flags = GENL_ADMIN_PERM;
	/* cf_nl_doit() parses the attributes of staging commands itself. */
	if (!(command->flags & CF_NL_STAGES)) {
		op->policy = command->policy ?: no_attributes;
		op->maxattr = command->maxattr ?: ARRAY_SIZE(no_attributes) - 1;
	}
	if (command->run)
		op->doit = cf_nl_doit;
	if (command->dump_next) {
		op->start = cf_nl_dump_start;
		op->dumpit = cf_nl_dumpit;
		op->done = cf_nl_dump_done;
	}
}

int __init cf_commands_register(void)
{
	unsigned int number;
	int err;

	cf_family.ops = ops;
	for (number = 0; number < ARRAY_SIZE(commands); number++)
		if (commands[number])
			add_op(number, commands[number]);

	err = netlink_register_notifier(&cf_trans_notifier);
	if (err)
		return err;
	err = genl_register_family(&cf_family);
	if (err)
		netlink_unregister_notifier(&cf_trans_notifier);
	return err;
}

void cf_commands_unregister(void)
{
	genl_unregister_family(&cf_family);
	netlink_unregister_notifier(&cf_trans_notifier);
}
