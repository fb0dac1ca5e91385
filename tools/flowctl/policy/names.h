/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_POLICY_NAMES_H
#define FLOWCTL_POLICY_NAMES_H

struct document;

/* Counts in @errors, and tells, each line that names a list, pool or selector which there is not. */
void names_check(const struct document *document, unsigned int *errors);

#endif
