# SPDX-License-Identifier: GPL-2.0
"""What the guest tests in Python share: a router whose wires end in the test itself.

A packet written to a tap device has crossed the stack when the write returns. So a test knows at
once what left by which device, and that nothing did, with no waiting.
"""
