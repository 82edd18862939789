"""Tries each mutant of a channel against the other channel's votes, and then against the rule tests."""

import multiprocessing
import os
import signal
import sys
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

import pytest

from assurance.back_to_back import History, first_difference
from assurance.mutation.mutants import Mutant, mutants
from assurance.variants import build, source_of

EXPLANATIONS = Path(__file__).with_name("survivors.toml")
_TESTS = Path(__file__).parents[2] / "tests" / "voter"
_HISTORY_CPU_S, _TESTS_CPU_S = 1.0, 30.0
"""A mutant that loops for ever is killed. These count processor time, so a busy machine kills none."""


def explained(channel: str, path: Path = EXPLANATIONS) -> set[str]:
    groups = tomllib.loads(path.read_text(encoding="utf-8")).get(channel, [])
    return {name for group in groups if group["why"].strip() for name in group["mutants"]}


def try_mutants(channel: str, histories: Sequence[History]) -> Iterator[tuple[Mutant, bool]]:
    """Each mutant, and whether it survived."""
    source = source_of(channel)
    if not survives(channel, source, histories):
        raise RuntimeError(f"channel {channel} fails its tests as it is, so they would kill every mutant")
    for mutant in mutants(source):
        yield mutant, survives(channel, mutant, histories)


def survives(channel: str, code: Mutant | str, histories: Sequence[History]) -> bool:
    process = multiprocessing.get_context("fork").Process(target=_try, args=(channel, code, histories))
    process.start()
    process.join()
    return process.exitcode == 0


def _try(channel: str, code: Mutant | str, histories: Sequence[History]) -> None:
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    make_channel = build(channel, code if isinstance(code, str) else code.tree, f"voter.channel_{channel}")
    for history in histories:
        signal.setitimer(signal.ITIMER_PROF, _HISTORY_CPU_S)
        if first_difference(history, make_channel):
            sys.exit(1)
    signal.setitimer(signal.ITIMER_PROF, _TESTS_CPU_S)
    tests = [str(_TESTS / f"test_channel_{name}.py") for name in sorted({"a", channel})]
    sys.exit(pytest.main(["-x", "--tb=no", "--noconftest", "-p", "no:cacheprovider", *tests]))
