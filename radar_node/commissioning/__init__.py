"""Putting a radar into service: the device test, aiming, capture, and learning the baseline."""
