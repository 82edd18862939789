"""A site as the text of a site file, for the commands that the bench runs as a technician would."""

import json

import msgspec

from crossing.site import Site


def site_text(site: Site) -> str:
    return "".join(f"{line}\n" for line in _assignments(msgspec.to_builtins(site)))


def _assignments(table: dict[str, object]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items() if value is not None]


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    # TOML writes numbers, truth values and text as JSON does, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
