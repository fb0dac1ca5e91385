// SPDX-License-Identifier: GPL-2.0
#include "settings.h"

#define INFO(id, name, low, high, initial, help) [CF_SETTING(id)] = { name, low, high, initial },

const struct cf_setting_info cf_setting_info[CF_SETTING_END] = { CF_SETTINGS(INFO) };

void cf_settings_init(struct cf_settings *settings)
{
	unsigned int id;

	for (id = 0; id < CF_SETTING_END; id++)
		settings->value[id] = cf_setting_info[id].initial;
}

static int check(const struct cf_settings *settings, struct cf_error *error)
{
	u32 adaptive = cf_setting(settings, ADAPTIVE_BITS);
	u32 selector = cf_setting(settings, SELECTOR_BITS);
	u32 bits = cf_setting(settings, FIXED_BITS) + adaptive + selector;

	if (cf_setting(settings, FLOWS) > cf_setting(settings, MAX_FLOWS))
		return cf_fail(error, -EINVAL, "flows %u is above max-flows %u",
			       cf_setting(settings, FLOWS), cf_setting(settings, MAX_FLOWS));
	if (bits != CF_CELL_BITS)
		return cf_fail(error, -EINVAL,
			       "fixed-bits, adaptive-bits and selector-bits make %u, not 16", bits);
	if (!adaptive != !selector)
		return cf_fail(error, -EINVAL,
			       "adaptive-bits and selector-bits must both be zero, or neither");
	return 0;
}

/**
 * cf_settings_change() - change some settings, and check the result
 * @settings: a private copy, which is of no use after a failure
 * @change: the new values
 * @which: a bit for each setting to take from @change
 * @error: the cause of a refusal
 *
 * Given only one of flows and max-flows, the other is adjusted to fit.
 *
 * Return: 0 or a negative errno.
 */
int cf_settings_change(struct cf_settings *settings, const struct cf_settings *change, u64 which,
		       struct cf_error *error)
{
	u32 *flows = &settings->value[CF_SETTING(FLOWS)];
	u32 *max_flows = &settings->value[CF_SETTING(MAX_FLOWS)];
	unsigned int id;

	for (id = CF_SETTING_FIRST; id < CF_SETTING_END; id++) {
		const struct cf_setting_info *info = &cf_setting_info[id];
		u32 value = change->value[id];

		if (!(which & BIT_ULL(id)))
			continue;
		if (value < info->low || value > info->high)
			return cf_fail(error, -ERANGE, "%s must be from %u to %u, not %u",
				       info->name, info->low, info->high, value);
		settings->value[id] = value;
	}
	if (!(which & BIT_ULL(CF_SETTING(FLOWS))))
		*flows = min(*flows, *max_flows);
	if (!(which & BIT_ULL(CF_SETTING(MAX_FLOWS))))
		*max_flows = max(*flows, *max_flows);
	return check(settings, error);
}
