"""Measurements of a running cabinet, made from outside it. docs/design/footprint.md gives the method."""
