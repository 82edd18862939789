"""The hardware-in-the-loop bench: its cases, their runner, the system under test and the reports."""
