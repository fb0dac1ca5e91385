/* SPDX-License-Identifier: GPL-2.0 */
/* Does anything that runs on this box need what the drop-in lacks? */
#ifndef FLOWCTL_DROPIN_SURVEY_H
#define FLOWCTL_DROPIN_SURVEY_H

/* Names each such module, and each such rule in any namespace. Returns how many there are. */
unsigned int survey_obstacles(void);

#endif
