"""Reliability and risk mathematics. Nothing here runs in the cabinet."""
