/* SPDX-License-Identifier: GPL-2.0 */
/* Hearing of the changes to devices that put a flow's way in doubt. */
#ifndef CF_DATAPATH_DEVICES_H
#define CF_DATAPATH_DEVICES_H

int cf_devices_listen(void);
void cf_devices_ignore(void);

#endif
