// SPDX-License-Identifier: GPL-2.0
/* The syntax of JSON and JSON Lines. */
#include <string.h>
#include <yajl/yajl_parse.h>

#include "json.h"
#include "lib/memory.h"

struct json {
	yajl_handle parser;
	struct json_picker picker;
	bool by_line;		/* the last value took one line, as in JSON Lines */
};

static bool json_claims(const char *line)
{
	const char *next = line + !!*line;

	next += strspn(next, BLANKS);
	return (*line == '{' && strchr("\"}", *next)) || (*line == '[' && strchr("\"{[]", *next));
}

static const char *terminated(char *to, size_t capacity, const void *text, size_t len)
{
	const char *start = text;

	for (; len && *start == ' '; len--)
		start++;
	len = min(len, capacity - 1);
	memcpy(to, start, len);
	to[len] = '\0';
	for (char *nul = to; (nul = memchr(nul, '\0', to + len - nul));)
		*nul = '?';
	return to;
}

static int on_number(void *picker, const char *text, size_t len)
{
	char copy[JSON_MAX_VALUE];

	return !json_pick_value(picker, terminated(copy, sizeof(copy), text, len), false);
}

static int on_string(void *picker, const unsigned char *text, size_t len)
{
	char copy[JSON_MAX_VALUE];

	return !json_pick_value(picker, terminated(copy, sizeof(copy), text, len), true);
}

static int on_boolean(void *picker, int value)
{
	json_mark_value(picker, value ? "true" : "false", false);
	return 1;
}

static int on_key(void *picker, const unsigned char *text, size_t len)
{
	char copy[JSON_MAX_VALUE];

	return !json_pick_key(picker, terminated(copy, sizeof(copy), text, len));
}

static int on_object(void *picker)
{
	return !json_pick_open(picker, false);
}

static int on_array(void *picker)
{
	return !json_pick_open(picker, true);
}

static int on_close(void *picker)
{
	return !json_pick_close(picker);
}

static void json_release(void *state)
{
	struct json *json = state;

	if (json->parser)
		yajl_free(json->parser);
	json->parser = NULL;
}

static void start_parser(struct feed *feed, struct json *json)
{
	static const yajl_callbacks callbacks = {
		.yajl_boolean = on_boolean,
		.yajl_number = on_number,
		.yajl_string = on_string,
		.yajl_start_map = on_object,
		.yajl_map_key = on_key,
		.yajl_end_map = on_close,
		.yajl_start_array = on_array,
		.yajl_end_array = on_close,
	};

	json->picker.feed = feed;
	json->picker.depth = 0;
	json->picker.level[0].path = feed->options->key ?: "";
	json->parser = xcheck(yajl_alloc(&callbacks, NULL, &json->picker));
	yajl_config(json->parser, yajl_allow_multiple_values, 1);
	yajl_config(json->parser, yajl_allow_comments, 1);
}

static void explain(struct json *json, struct cf_error *error)
{
	unsigned char *text = xcheck(yajl_get_error(json->parser, 0, NULL, 0));
	const char *cause = strchrnul((char *)text, ':');

	snprintf(error->text, sizeof(error->text), "bad JSON%.*s", (int)strcspn(cause, ".\n"),
		 cause);
	yajl_free_error(json->parser, text);
}

static int json_line(struct feed *feed, void *state, char *line)
{
	struct cf_error error = { "bad JSON: the line is cut short" };
	size_t count = feed->list->count, len;
	struct json *json = state;
	yajl_status status;
	bool outside;

	line += strspn(line, BLANKS);
	if (!*line || feed_is_comment(line))
		return 0;
	if (!json->parser)
		start_parser(feed, json);
	outside = !json->picker.depth;

	len = strlen(line);
	line[len] = '\n';
	status = yajl_parse(json->parser, (const u8 *)line, len + 1);
	line[len] = '\0';
	if (status == yajl_status_client_canceled)
		return -1;
	if (status == yajl_status_ok && (!json->picker.depth || !json->by_line || len == 1)) {
		json->by_line = outside && !json->picker.depth;
		return 0;
	}

	/* Only JSON Lines has a place to go on from. */
	if (status != yajl_status_ok)
		explain(json, &error);
	if (!json->by_line)
		return text_fail(feed->text, "%s", error.text);
	json_release(json);
	feed->list->count = count;
	return feed_bad(feed, line, error.text);
}

static int json_end(struct feed *feed, void *state)
{
	struct json *json = state;

	if (json->parser && json->picker.depth)
		return text_fail(feed->text, "bad JSON: the file is cut short");
	return json_pick_end(&json->picker);
}

const struct feed_form feed_json = {
	.claims = json_claims,
	.advice = "--key NAME picks one part",
	.state_size = sizeof(struct json),
	.line = json_line,
	.end = json_end,
	.release = json_release,
};
