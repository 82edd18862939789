"""Infineon's Position2Go, over a serial port."""
