"""The two voting channels, and the process around a channel."""
