// SPDX-License-Identifier: GPL-2.0
/* Any text is refused, or builds a policy that has a rule for every packet. */
#include "core/packet/packet.h"
#include "input.h"
#include "netlink/rules.h"
#include "policy/doubts.h"
#include "read/source.h"

#define ANY_FILE "selftests/fuzz/seeds/feed/netmask.txt"

static const char *input;

/* The linker sends every open through here: see policy.mk. */
typeof(source_open) __real_source_open, __wrap_source_open;

struct source *__wrap_source_open(const char *path)
{
	return __real_source_open(path == input ? path : ANY_FILE);
}

static void evaluate(const struct document *document, const struct cf_policy *policy)
{
	static const struct cf_tuple tuples[] = {
		{ { 0xc0000201ULL << 32 }, { 0xcb00710aULL << 32 }, 9, 443, IPPROTO_TCP, CF_IPV4 },
		{ { 0x20010db8ULL << 32, 1 }, { U64_MAX, U64_MAX }, 0, 5060, IPPROTO_UDP, CF_IPV6 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(tuples); i++) {
		struct cf_explanation why;

		cf_explain(policy, &(struct cf_question){ tuples[i], "wan0", "lan0" }, &why);
		assert(why.rule < document->rules.count);
	}
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct document *document;
	struct cf_policy *policy;

	input = input_file(data, size);
	document = document_read(input, false);
	policy = document ? document_build(document, U32_MAX) : NULL;
	if (policy) {
		evaluate(document, policy);
		doubts_tell(document);
		nats_print(stdout, &document->nats);
		rules_print(&document->rules);
	}
	cf_policy_put(policy);
	document_free(document);
	return 0;
}
