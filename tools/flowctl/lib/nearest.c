// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "nearest.h"

#define MAX_LEN 40

/* What other firewalls call things. */
static const char *const synonyms[][2] = {
	{ "saddr", "src" }, { "source", "src" }, { "daddr", "dst" }, { "destination", "dst" },
	{ "iif", "in" }, { "iifname", "in" }, { "oif", "out" }, { "oifname", "out" },
	{ "protocol", "proto" }, { "allow", "accept" }, { "permit", "accept" }, { "deny", "drop" },
	{ "block", "drop" }, { "policy", "default" },
};

/* Letters added, dropped, changed or swapped with their neighbours. */
static unsigned int edits_between(const char *a, size_t a_len, const char *b, size_t b_len)
{
	u8 cost[MAX_LEN + 1][MAX_LEN + 1];

	for (size_t i = 0; i <= a_len; i++) {
		for (size_t j = 0; j <= b_len; j++) {
			unsigned int least = i + j;

			if (i && j)
				least = cost[i - 1][j - 1] + (tolower((u8)a[i - 1]) != tolower((u8)b[j - 1]));
			if (i && j && min(cost[i - 1][j], cost[i][j - 1]) < least)
				least = min(cost[i - 1][j], cost[i][j - 1]) + 1;
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				least = min(least, cost[i - 2][j - 2] + 1U);
			cost[i][j] = least;
		}
	}
	return cost[a_len][b_len];
}

void nearest_offer(struct nearest *nearest, const char *word)
{
	size_t typed_len = strlen(nearest->typed), len = word ? strlen(word) : 0;
	unsigned int edits;

	if (!len || !isalpha((u8)*nearest->typed) || len > MAX_LEN || typed_len > MAX_LEN)
		return;
	edits = abs((int)len - (int)typed_len);
	if (edits <= 2)
		edits = edits_between(nearest->typed, typed_len, word, len);
	for (size_t i = 0; i < ARRAY_SIZE(synonyms); i++)
		if (!strcasecmp(nearest->typed, synonyms[i][0]) && !strcmp(word, synonyms[i][1]))
			edits = 0;
	if (edits > (typed_len > 4 ? 2 : 1) || (nearest->word && edits >= nearest->edits))
		return;
	nearest->word = word;
	nearest->edits = edits;
}

const char *nearest_hint(const struct nearest *nearest)
{
	static char hint[MAX_LEN + 20];

	if (!nearest->word || !strcasecmp(nearest->word, nearest->typed))
		return "";
	snprintf(hint, sizeof(hint), "; did you mean '%s'?", nearest->word);
	return hint;
}
