"""Measurements of a running cabinet, made from outside it. docs/footprint.md gives the method."""
