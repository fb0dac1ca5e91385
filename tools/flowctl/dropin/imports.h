/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FLOWCTL_DROPIN_IMPORTS_H
#define FLOWCTL_DROPIN_IMPORTS_H

/* Fails, and says why, unless this kernel's rule modules could all load on the adapter. */
int imports_check(void);

#endif
