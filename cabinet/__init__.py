"""The supervisor that starts, watches and stops the cabinet's processes, and the onlookers: recorder and console."""
