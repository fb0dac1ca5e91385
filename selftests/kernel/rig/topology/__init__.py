# SPDX-License-Identifier: GPL-2.0
"""A box built from parts, a feature on it, and real traffic through it.

    the box       box.py, from the parts in links.py, tunnels.py, routing.py and services.py
    the choice    catalog.py: the parts and their places; conflicts.py: what cannot go together
    the feature   features.py, which ruleset.py writes as a policy and as nftables
    the traffic   plans.py says what to send, traffic.py sends it, and wire.py watches for leaks
    the result    transcript.py runs one tracker on one box, and compares two such runs
"""
