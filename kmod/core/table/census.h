/* SPDX-License-Identifier: GPL-2.0 */
/* What one CPU has lately seen of a full table, to tell a flood's flows from the rest. See evict.c. */
#ifndef CF_CENSUS_H
#define CF_CENSUS_H

#include <linux/types.h>

#define CF_CENSUS_DEVS	64U
#define CF_CENSUS_HOSTS	128U
#define CF_CENSUS_YOUNG	32U

/* Of the flows that may be evicted. */
enum cf_standing {
	CF_ONE_WAY,	/* unanswered, half open or closed */
	CF_TWO_WAY,
	CF_STANDINGS
};

struct cf_census {
	/* The sampled flows of each standing, by hashes of their input device and their source. */
	struct cf_tally {
		u16 dev[CF_CENSUS_DEVS];
		u16 host[CF_CENSUS_HOSTS];
		u16 outside;
		u16 all;
	} tally[CF_STANDINGS];
	u32 samples;
	u32 taken_at;
	u64 dice;
	u32 young[CF_CENSUS_YOUNG];	/* the latest flows that took a victim's place */
	u32 next_young;
};

#endif
