// SPDX-License-Identifier: GPL-2.0
#include "lib/json.h"
#include "options.h"

static int take_device(struct words *words, const char *name, void *devices)
{
	struct cf_error error;

	if (cf_devices_add(devices, name, &error))
		return words_fail(words, "%.60s: %s", name, error.text);
	return 0;
}

int options_parse_devices(struct words *words, struct cf_devices *devices)
{
	do {
		if (words_list(words, "a device", take_device, devices))
			return -1;
	} while (words_peek(words));
	return 0;
}

static void print_devices(FILE *to, const char *keyword, const struct cf_devices *devices)
{
	if (!devices->count)
		return;
	if (json_wanted) {
		json_object(NULL);
		json_string("type", keyword);
		json_array("devices");
		for (u32 i = 0; i < devices->count; i++)
			json_string(NULL, devices->name[i]);
		json_end();
		json_end();
		return;
	}
	fputs(keyword, to);
	for (u32 i = 0; i < devices->count; i++) {
		fputc(' ', to);
		print_text(to, devices->name[i]);
	}
	fputc('\n', to);
}

void options_print(FILE *to, const struct policy_options *options)
{
	print_devices(to, "fastpath", &options->fastpath);
	print_devices(to, "clamp-mss", &options->clamp);
}
