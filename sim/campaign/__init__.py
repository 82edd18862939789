"""Seeded Monte Carlo campaigns, from raw samples through the production detector to both voters."""
