"""Radars and relay boards in emulation, byte for byte, with their ports and their wiring."""
