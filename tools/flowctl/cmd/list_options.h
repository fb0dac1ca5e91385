/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_CMD_LIST_OPTIONS_H
#define FLOWCTL_CMD_LIST_OPTIONS_H

#include "lib/cli.h"
#include "read/list/feed.h"

#define LIST_OPTIONS "[--column NAME|NUMBER] [--key NAME] [--scan] [--skip-invalid]"

static inline struct feed_options list_take_options(struct args *args)
{
	struct feed_options options = {};
	const char *fault;

	options.column = args_option(args, "--column");
	options.key = args_option(args, "--key");
	options.scan = args_flag(args, "--scan");
	options.skip_invalid = args_flag(args, "--skip-invalid");
	fault = feed_options_check(&options);
	if (fault)
		usage_error("%s", fault);
	return options;
}

#endif
