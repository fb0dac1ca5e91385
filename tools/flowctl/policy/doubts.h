/* SPDX-License-Identifier: GPL-2.0 */
/* Warnings of lines that are allowed, but seem not to do what was meant. */
#ifndef FLOWCTL_POLICY_DOUBTS_H
#define FLOWCTL_POLICY_DOUBTS_H

#include "document.h"

/* Those that the file alone gives rise to. */
void doubts_tell(const struct document *document);
/* Those about the devices of this namespace, as they are now. */
void doubts_tell_of_devices(const struct document *document);

#endif
