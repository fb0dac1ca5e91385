// SPDX-License-Identifier: GPL-2.0
/*
 * An update of the kernel may give a rule module a new import from conntrack. The adapter still
 * builds then, but that module would not load on it, and the box would boot with no rules.
 */
#include <limits.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "imports.h"
#include "lib/memory.h"
#include "lib/message.h"
#include "modules.h"
#include "program.h"

static const char *const rule_modules[] = {
	"nft_ct", "nft_nat", "nft_masq", "nft_redir", "nft_chain_nat", "nft_connlimit", "nf_conncount",
	"iptable_nat", "ip6table_nat", "xt_conntrack", "xt_state", "xt_connmark", "xt_connlimit",
	"xt_connbytes", "xt_CT", "xt_nat", "xt_MASQUERADE", "xt_REDIRECT", "xt_NETMAP",
};

struct imports {
	void *ours;		/* trees of symbols' names */
	void *lacking;
	const char *module;
	int err;
};

static int compare(const void *a, const void *b)
{
	return strcmp(a, b);
}

static void add(void **tree, const char *symbol)
{
	if (!tfind(symbol, tree, compare))
		xcheck(tsearch(xcheck(strdup(symbol)), tree, compare));
}

/* modprobe prints a CRC and a name. */
static void note_ours(const char *line, void *imports)
{
	char symbol[128];

	if (sscanf(line, "%*s %127s", symbol) == 1)
		add(&((struct imports *)imports)->ours, symbol);
}

static void note_stock(const char *line, void *data)
{
	char symbol[128], module[64];
	struct imports *imports = data;

	if (sscanf(line, "alias symbol:%127s %63s", symbol, module) == 2 &&
	    (!strcmp(module, "nf_conntrack") || !strcmp(module, "nf_nat")) && !tfind(symbol, &imports->ours, compare))
		add(&imports->lacking, symbol);
}

static void check_import(const char *line, void *data)
{
	struct imports *imports = data;
	char symbol[128];

	if (sscanf(line, "%*s %127s", symbol) == 1 && tfind(symbol, &imports->lacking, compare))
		imports->err = fail("this kernel's %s needs %s, which the drop-in lacks", imports->module, symbol);
}

/* A line of modules.dep begins with a module's file. */
static void check_module(const char *line, void *data)
{
	struct imports *imports = data;
	char file[256], path[PATH_MAX];

	if (sscanf(line, "%255[^:]", file) != 1)
		return;
	snprintf(path, sizeof(path), "%s/%s", modules_directory(), file);
	*strchrnul(basename(file), '.') = 0;
	for (size_t i = 0; i < ARRAY_SIZE(rule_modules); i++) {
		imports->module = rule_modules[i];
		if (!strcmp(basename(file), imports->module))
			program_run((const char *[]){ "modprobe", "-q", "--show-modversions", path, NULL }, check_import,
				    imports);
	}
}

static void read_index(const char *name, program_line_fn *each, struct imports *imports)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", modules_directory(), name);
	read_lines(fopen(path, "re"), each, imports);
}

/* Without CONFIG_MODVERSIONS a module lists no imports, and passes. */
int imports_check(void)
{
	struct imports imports = {};

	program_run((const char *[]){ "modprobe", "-q", "--show-exports", adapter_path(), NULL }, note_ours, &imports);
	read_index("modules.symbols", note_stock, &imports);
	read_index("modules.dep", check_module, &imports);
	tdestroy(imports.ours, free);
	tdestroy(imports.lacking, free);
	return imports.err;
}
