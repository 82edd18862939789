"""The supervisor that starts, watches and stops the cabinet's processes."""
