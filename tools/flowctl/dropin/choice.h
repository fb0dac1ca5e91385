/* SPDX-License-Identifier: GPL-2.0 */
/* Which tracker the box's stock rules get: now, and from the next boot on. */
#ifndef FLOWCTL_DROPIN_CHOICE_H
#define FLOWCTL_DROPIN_CHOICE_H

#include <stdbool.h>

#define CHOICE_LASTING	"/etc/modprobe.d/cuckooflow-dropin.conf"
#define CHOICE_BY_BOOT	"/run/modprobe.d/cuckooflow-dropin.conf"

bool choice_is_on(void);
/* These return 0, or -1 once they have said why. */
int choice_write(const char *path);
int choice_remove(const char *path);

/* As JSON keys if those are wanted, or else as a line. */
void choice_print(void);

#endif
