"""The demo: a whole cabinet on an emulated crossing."""
