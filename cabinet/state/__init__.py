"""The crossing's state as a non-vital process follows it from the telegrams."""
