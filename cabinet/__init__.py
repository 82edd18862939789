"""The supervisor, which starts, watches and stops the cabinet's processes, and the non-vital recorder and console."""
