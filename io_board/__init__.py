"""Relay-board drivers and two-contact inputs."""
