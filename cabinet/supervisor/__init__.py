"""The supervisor: it starts, watches and stops the cabinet's processes, and has no say in any vote."""
