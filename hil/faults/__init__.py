"""Faults that the bench injects into processes, hardware and links."""
