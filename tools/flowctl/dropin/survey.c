// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <glob.h>
#include <regex.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/memory.h"
#include "lib/message.h"
#include "modules.h"
#include "program.h"
#include "survey.h"

#define MOST_TOLD 20

/* As nft and iptables-save print them. */
static const struct {
	const char *pattern;
	const char *needs;
} patterns[] = {
	{ "(^|[ \t])ct (helper|expectation) |-j CT .*--helper|-m helper ", "protocol helpers" },
	{ "(^|[ \t])ct (original |reply )?zone set |-j CT .*--zone", "zones" },
	{ "(^|[ \t])ct label |-m connlabel ", "labels" },
	{ "(^|[ \t])ct timeout |-j CT .*--timeout", "timeout objects" },
	{ "(^|[ \t])ct secmark |-j CONNSECMARK", "a connection's secmark" },
	{ "(^|[ \t])ct event set |-j CT .*--(ct|exp)events", "a choice of events" },
	{ "(^|[ \t])synproxy( |$)|-j SYNPROXY", "synproxy" },
	{ "^[ \t]*flags offload", "offload to hardware" },
};

struct survey {
	regex_t regex[ARRAY_SIZE(patterns)];
	const char *place;
	unsigned int found;
	ino_t *seen;
	size_t namespaces;
	size_t capacity;
};

/* A comment or a log's prefix may have any words. */
static void blank_quotes(char *line)
{
	for (bool quoted = false; *line; line++) {
		quoted ^= *line == '"';
		if (quoted && *line != '"')
			*line = '_';
	}
}

static void check_rule(const char *line, void *data)
{
	struct survey *survey = data;
	int indent = (int)strspn(line, " \t"), len = (int)strcspn(line, "\n");
	char *bare = xcalloc(len + 1, 1);

	blank_quotes(memcpy(bare, line, len));
	for (size_t i = 0; i < ARRAY_SIZE(patterns); i++)
		if (!regexec(&survey->regex[i], bare, 0, NULL, 0) && survey->found++ < MOST_TOLD)
			complain("a rule%s%s needs %s: %.*s", *survey->place ? " in " : "", survey->place,
				 patterns[i].needs, min(len - indent, 200), line + indent);
	free(bare);
}

/* A listing would load its module if that were not there. */
static void check_rules(struct survey *survey)
{
	static const struct {
		const char *module;
		const char *argv[5];
	} listers[] = {
		{ "nf_tables", { "nft", "--terse", "list", "ruleset" } },
		{ "nft_compat", { "iptables-nft-save" } },
		{ "nft_compat", { "ip6tables-nft-save" } },
		{ "ip_tables", { "iptables-legacy-save" } },
		{ "ip6_tables", { "ip6tables-legacy-save" } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(listers); i++)
		if (module_is_loaded(listers[i].module))
			program_run(listers[i].argv, check_rule, survey);
}

static bool is_first_visit(struct survey *survey, int namespace)
{
	struct stat status;

	if (fstat(namespace, &status))
		return false;
	for (size_t i = 0; i < survey->namespaces; i++)
		if (survey->seen[i] == status.st_ino)
			return false;
	survey->seen = xgrow(survey->seen, &survey->capacity, survey->namespaces + 1, sizeof(*survey->seen));
	survey->seen[survey->namespaces++] = status.st_ino;
	return true;
}

static void check_namespaces(struct survey *survey)
{
	int home = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
	glob_t paths = {};

	is_first_visit(survey, home);
	check_rules(survey);
	glob("/run/netns/*", 0, NULL, &paths);
	glob("/proc/[0-9]*/ns/net", GLOB_APPEND, NULL, &paths);
	for (size_t i = 0; i < paths.gl_pathc; i++) {
		int other = open(paths.gl_pathv[i], O_RDONLY | O_CLOEXEC);

		if (other < 0)
			continue;
		survey->place = paths.gl_pathv[i];
		if (is_first_visit(survey, other) && !setns(other, CLONE_NEWNET))
			check_rules(survey);
		close(other);
	}
	if (setns(home, CLONE_NEWNET))
		warning("cannot return to the first namespace: %m");
	globfree(&paths);
	close(home);
}

unsigned int survey_obstacles(void)
{
	struct survey survey = { .place = "" };

	for (const struct refused_module *module = refused_modules; module->name; module++) {
		if (!module_is_loaded(module->name))
			continue;
		complain("the module %s is loaded, and needs %s", module->name, module->needs);
		survey.found++;
	}
	for (size_t i = 0; i < ARRAY_SIZE(patterns); i++)
		regcomp(&survey.regex[i], patterns[i].pattern, REG_EXTENDED | REG_NOSUB);
	if (module_is_loaded("nf_conntrack"))
		check_namespaces(&survey);
	for (size_t i = 0; i < ARRAY_SIZE(patterns); i++)
		regfree(&survey.regex[i]);
	free(survey.seen);
	return survey.found;
}
