"""Altered copies of a channel. They exist in this process's memory only."""

import ast
import itertools
import sys
from importlib.resources import files
from types import ModuleType

from assurance.back_to_back import MakeChannel

_numbers = itertools.count()


def source_of(channel: str) -> str:
    return (files("voter") / f"channel_{channel}.py").read_text(encoding="utf-8")


def build(channel: str, source: str | ast.Module, module_name: str = "") -> MakeChannel:
    # Dataclasses and pickle both look a class's module up by name.
    module = ModuleType(module_name or f"variant_{next(_numbers)}_of_channel_{channel}")
    sys.modules[module.__name__] = module
    exec(compile(source, module.__name__, "exec"), vars(module))
    make_channel: MakeChannel = getattr(module, f"Channel{channel.upper()}")
    return make_channel
