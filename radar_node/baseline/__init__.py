"""The baseline, which is the clutter map of the empty crossing, and the calibration on the reference reflector."""
