/* SPDX-License-Identifier: GPL-2.0 */
/* Hearing of the changes to devices, addresses and neighbours that outdate a flow's path or its hop. */
#ifndef CF_DATAPATH_DEVICES_H
#define CF_DATAPATH_DEVICES_H

int cf_devices_listen(void);
void cf_devices_ignore(void);

#endif
