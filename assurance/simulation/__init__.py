"""Seeded closures of a whole cabinet under random faults."""
