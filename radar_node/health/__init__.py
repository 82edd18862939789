"""A radar's self-checks: its stream of frames, and its reference reflector."""
