"""The result of one of the doctor's checks."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Finding:
    device: str
    check: str
    passed: bool | None
    """None if it could not be tested."""
    detail: str
    measured_s: float | None = None
