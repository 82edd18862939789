"""Code that is found by entry point, so that another package can add to it."""

from importlib.metadata import entry_points
from typing import Any

from crossing.errors import InputError


def plug_in_names(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


def load_plug_in(group: str, name: str) -> Any:  # noqa: ANN401
    """None if there is none. Only the one that is asked for is imported, so a broken one harms no other."""
    found = {entry.value: entry for entry in entry_points(group=group, name=name)}
    if len(found) > 1:
        raise InputError(f"{' and '.join(sorted(found))} both claim to be {name!r} of {group}; uninstall one")
    try:
        return found.popitem()[1].load() if found else None
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{name!r} of {group} cannot be loaded: {error}; install its package again"
        ) from None
