"""Analog Devices' EV-TINYRAD24G, over USB."""
