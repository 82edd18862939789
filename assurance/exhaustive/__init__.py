"""Every state of the two real channels in a small model of the cabinet."""
