// SPDX-License-Identifier: GPL-2.0
#include "lib/json.h"
#include "lib/value.h"
#include "options.h"

static int take_device(struct words *words, const char *name, void *devices)
{
	struct cf_error error;

	if (cf_ifnames_add(devices, name, &error))
		return words_fail(words, "%.60s: %s", name, error.text);
	return 0;
}

int options_parse_devices(struct words *words, struct cf_ifnames *devices)
{
	do {
		if (words_list(words, "a device", take_device, devices))
			return -1;
	} while (words_peek(words));
	return 0;
}

int options_parse_setting(struct words *words, struct change *settings)
{
	struct change change = {};
	struct cf_error error;

	if (!words_peek(words))
		return words_fail(words, "the setting's name is missing");
	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++)
		words_offer(words, words_peek(words), &cf_setting_info[id].name, 1);
	if (settings_parse_pair(&words->args, &change, &error))
		return words_fail(words, "%s", error.text);
	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++) {
		if (!(change.which & BIT_ULL(id)))
			continue;
		if (settings->which & BIT_ULL(id))
			return words_fail(words, "%s is set twice", cf_setting_info[id].name);
		settings->settings.value[id] = change.settings.value[id];
	}
	settings->which |= change.which;
	return words_end(words);
}

static void print_setting(FILE *to, int id, u32 value)
{
	char text[NUMBER_TEXT];

	if (!json_wanted) {
		fprintf(to, "set %s %s\n", cf_setting_info[id].name, settings_format(text, id, value));
		return;
	}
	json_object(NULL);
	json_string("type", "set");
	json_string("setting", cf_setting_info[id].name);
	json_string("value", settings_format(text, id, value));
	json_end();
}

static void print_devices(FILE *to, const char *keyword, const struct cf_ifnames *devices)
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
	for (int id = CF_SETTING_FIRST; id < CF_SETTING_END; id++)
		if (options->settings.which & BIT_ULL(id))
			print_setting(to, id, options->settings.settings.value[id]);
	print_devices(to, "fastpath", &options->fastpath);
	print_devices(to, "clamp-mss", &options->clamp);
}
