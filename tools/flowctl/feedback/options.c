// SPDX-License-Identifier: GPL-2.0
#include "lib/memory.h"
#include "options.h"

struct channel option_channel(struct args *args)
{
	const char *socket = args_option(args, "--socket");
	const char *file = args_option(args, "--report");

	if (socket && file)
		usage_error("give --report or --socket, not both");
	return (struct channel){ socket ?: file, socket };
}

double option_real(struct args *args, const char *name, const char *unit, double low, double high,
		   double otherwise)
{
	const char *text = args_option(args, name);
	double value;
	char *end;

	if (!text)
		return otherwise;
	value = strtod(text, &end);
	if (end == text || (*end && strcmp(end, unit)) || !(value >= low && value <= high))
		usage_error("%s takes a number from %g to %g, not '%s'", name, low, high, text);
	return value;
}

u64 option_period(struct args *args)
{
	return option_real(args, "--period", "s", 0.01, 3600, 1) * 1e9;
}

char *option_files(struct args *args, size_t *len)
{
	char *files = NULL;
	const char *word;
	size_t capacity = 0;

	for (*len = 0; (word = args_next(args)); *len += strlen(word) + 1) {
		if (word[0] == '-' && word[1])
			usage_error("unknown option '%s'", word);
		files = xgrow(files, &capacity, *len + strlen(word) + 1, 1);
		memcpy(files + *len, word, strlen(word) + 1);
	}
	return files;
}
