// SPDX-License-Identifier: GPL-2.0
#include "document.h"
#include "names.h"

static bool is_missing(const struct document *document, unsigned long line, enum cf_object_kind kind,
		       const char *name)
{
	struct nearest nearest = { name };
	struct cf_error error;

	for (size_t i = 0; i < document->definitions; i++)
		if (document->definition[i]->kind->kind == kind &&
		    !strcmp(document->definition[i]->name, name))
			return false;
	for (size_t i = 0; i < document->definitions; i++)
		if (document->definition[i]->kind->kind == kind)
			nearest_offer(&nearest, document->definition[i]->name);
	cf_object_missing(kind, name, &error);
	complain("%s:%lu: %s%s", document->path, line, error.text, nearest_hint(&nearest));
	return true;
}

static void check_terms(const struct document *document, unsigned long line,
			const struct terms *terms, unsigned int *errors)
{
	for (size_t i = 0; i < terms->count && *errors < DOCUMENT_MAX_ERRORS; i++) {
		const struct cf_term *term = &terms->term[i];

		if (term->named)
			*errors += is_missing(document, line, cf_field_is_address(term->field) ?
					      CF_OBJECT_LIST : CF_OBJECT_SELECTOR, term->name);
	}
}

void names_check(const struct document *document, unsigned int *errors)
{
	for (size_t i = 0; i < document->nats.count; i++)
		check_terms(document, document->nats.nat[i].line, &document->nats.nat[i].terms, errors);
	for (size_t i = 0; i < document->rules.count && *errors < DOCUMENT_MAX_ERRORS; i++) {
		const struct rule *rule = &document->rules.rule[i];

		check_terms(document, rule->line, &rule->terms, errors);
		if (rule->action.kind == CUCKOOFLOW_ACTION_BALANCE)
			*errors += is_missing(document, rule->line, CF_OBJECT_POOL, rule->action.name);
	}
}
