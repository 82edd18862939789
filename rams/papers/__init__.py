"""The models of the five papers, one to a file."""
