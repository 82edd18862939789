"""Scenes, echo physics, replay and campaigns."""
