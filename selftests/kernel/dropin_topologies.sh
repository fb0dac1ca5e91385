#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The sample of topologies.py, with stock rules on conntrack and on the drop-in.
exec "$(dirname "$0")/topologies.py" dropin
