// SPDX-License-Identifier: GPL-2.0
/* flowctl: find the command that the arguments name, and run it. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/cli.h"
#include "lib/json.h"
#include "lib/memory.h"
#include "lib/nearest.h"
#include "release.h"

#define NOUN_SIZE 32

static char output_buffer[1 << 16];
static const struct command **commands;
static size_t n_commands, commands_capacity;

void commands_register(const struct command *table, size_t n)
{
	commands = xgrow(commands, &commands_capacity, n_commands + n, sizeof(*commands));
	while (n--)
		commands[n_commands++] = table++;
}

static int compare_commands(const void *a, const void *b)
{
	return strcmp((*(const struct command *const *)a)->name,
		      (*(const struct command *const *)b)->name);
}

static bool has_noun(const struct command *command, const char *noun)
{
	size_t len = strcspn(command->name, " ");

	return strlen(noun) == len && !strncmp(command->name, noun, len);
}

static void print_command(FILE *to, const struct command *command)
{
	fprintf(to, "  flowctl %s%s%s\n        %s\n", command->name, *command->usage ? " " : "",
		command->usage, command->summary);
}

/* Lists the commands of @noun, or all of them. Returns how many there were. */
static size_t print_help(FILE *to, const char *noun)
{
	size_t shown = 0;

	qsort(commands, n_commands, sizeof(*commands), compare_commands);
	for (size_t i = 0; i < n_commands; i++) {
		if (noun && !has_noun(commands[i], noun))
			continue;
		if (!shown++)
			fputs("Usage:\n", to);
		print_command(to, commands[i]);
		if (noun && commands[i]->details)
			commands[i]->details(to);
	}
	if (!noun)
		fputs("\n--json prints one object a line. 'flowctl help COMMAND' says more.\n", to);
	return shown;
}

/* A hint at the noun that is nearest to @typed, or with @noun, at its nearest verb. */
static const char *hint_at(const char *noun, const char *typed)
{
	char (*nouns)[NOUN_SIZE] = xcalloc(n_commands, sizeof(*nouns));
	struct nearest nearest = { typed };
	const char *hint;

	for (size_t i = 0; i < n_commands; i++) {
		const char *name = commands[i]->name, *end = strchrnul(name, ' ');

		snprintf(nouns[i], NOUN_SIZE, "%.*s", (int)(end - name), name);
		if (!noun || has_noun(commands[i], noun))
			nearest_offer(&nearest, noun ? end + !!*end : nouns[i]);
	}
	hint = nearest_hint(&nearest);
	free(nouns);
	return hint;
}

/* Takes the command's words off @args. A bare noun means its "show", and so does "list". */
static const struct command *take_command(struct args *args)
{
	const char *noun = args_next(args) ?: "status";
	const struct command *bare = NULL, *show = NULL;

	for (size_t i = 0; i < n_commands; i++) {
		const char *verb = strchr(commands[i]->name, ' ');

		if (!has_noun(commands[i], noun))
			continue;
		if (!verb)
			bare = commands[i];
		else if (args_keyword(args, verb + 1))
			return commands[i];
		else if (!strcmp(verb + 1, "show"))
			show = commands[i];
	}
	if (show && args_keyword(args, "list"))
		return show;
	if (bare || (show && !args->count))
		return bare ?: show;
	if (!print_help(stderr, noun))
		usage_error("unknown command '%s'%s", noun, hint_at(NULL, noun));
	if (!args->count)
		usage_error("'%s' needs a verb", noun);
	usage_error("unknown command '%s %s'%s", noun, args->word[0], hint_at(noun, args->word[0]));
}

int main(int argc, char **argv)
{
	struct args args = { argc - 1, argv + 1 };
	int err = 0;

	if (!isatty(STDOUT_FILENO))
		setvbuf(stdout, output_buffer, _IOFBF, sizeof(output_buffer));
	json_wanted = args_flag(&args, "--json") || args_flag(&args, "-j");
	if (args_keyword(&args, "help") || args_flag(&args, "--help") || args_flag(&args, "-h")) {
		if (!print_help(stdout, args.count ? args.word[0] : NULL))
			usage_error("unknown command '%s'", args.word[0]);
	} else if (args_keyword(&args, "--version") || args_keyword(&args, "-V")) {
		puts("flowctl " CUCKOOFLOW_RELEASE);
	} else {
		err = take_command(&args)->run(&args);
	}

	if (fflush(stdout) || ferror(stdout))
		err = fail("cannot write the output: %s", strerror(errno));
	return err ? EXIT_FAILURE : EXIT_SUCCESS;
}
