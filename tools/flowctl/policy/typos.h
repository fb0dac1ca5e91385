/* SPDX-License-Identifier: GPL-2.0 */
/* Warnings of words that are allowed, but that mean something else in other firewalls. */
#ifndef FLOWCTL_POLICY_TYPOS_H
#define FLOWCTL_POLICY_TYPOS_H

#include "words.h"

/* @words are a whole statement, not yet parsed. */
void typos_tell(const struct words *words, const char *path, unsigned long line);

#endif
