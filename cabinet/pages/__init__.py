"""The drawings and pages that the console and the incident report share. Every template escapes its text."""
