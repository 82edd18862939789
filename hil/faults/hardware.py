"""Faults of the hardware and events on the crossing: what a person is asked to do, and its emulation."""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial

from crossing.geometry import Point
from crossing.site import Radar, Site
from hil.emulators.makes import BoardEmulator
from hil.emulators.pseudo_terminal import PseudoTerminal
from hil.emulators.wiring import RelayFault
from hil.rig import EmulatedRig, HardwareFault
from sim.scenes.scene import Fault, SceneObject

TRAIN_PASSES_S = 4.0

Misbehaviour = Callable[[BoardEmulator, bytes, float], bytes]
"""Takes the place of the board's `step`."""


def obstacle(site: Site) -> HardwareFault:
    def emulate(rig: EmulatedRig) -> AbstractContextManager[None]:
        person = SceneObject(kind="person", rcs_m2=1.0, position_m=_middle_m(site), appear_s=rig.scene_time_s)
        return rig.staging("objects", person)

    return HardwareFault("Uncover the test target in the middle of the zone", "Take the target away", emulate)


def train(site: Site) -> HardwareFault:
    def emulate(rig: EmulatedRig) -> AbstractContextManager[None]:
        # 60 m long and along x at 90 km/h, it reaches the middle of the zone 0.8 s from now.
        (x, y), now_s = _middle_m(site), rig.scene_time_s
        path = ((now_s, x - 50.0, y), (now_s + 2 * TRAIN_PASSES_S, x + 150.0, y))
        return rig.staging("objects", SceneObject(kind="train", path=path, appear_s=now_s))

    return HardwareFault(
        "Drive a van through the zone, close to the radars", "Drive it out of sight", emulate
    )


def relay_welded(channel: str) -> HardwareFault:
    name = channel.upper()
    return HardwareFault(
        f"Hold relay {name} energised from a supply of its own",
        f"Disconnect that supply from relay {name}",
        partial(_relay_fault, channel, RelayFault.WELDED),
    )


def relay_stuck_open(channel: str) -> HardwareFault:
    name = channel.upper()
    return HardwareFault(
        f"Disconnect the coil of relay {name}",
        f"Reconnect the coil of relay {name}",
        partial(_relay_fault, channel, RelayFault.STUCK_OPEN),
    )


def inputs_stuck(site: Site, channel: str, **closed: bool) -> HardwareFault:
    """Each keyword is a key of the board's table that names an input."""
    levels = {getattr(site.board(channel), key): level for key, level in closed.items()}

    @contextmanager
    def emulate(rig: EmulatedRig) -> Iterator[None]:
        stuck = rig.crossing.wiring.stuck_inputs
        stuck[channel] = levels
        try:
            yield
        finally:
            stuck[channel] = {}

    acts = " and ".join(
        f"{'bridge' if level else 'disconnect'} input {number}" for number, level in levels.items()
    )
    board = f"board {channel.upper()}"
    return HardwareFault(f"On {board}, {acts}", f"Restore the inputs of {board}", emulate)


def board_reset(channel: str) -> HardwareFault:
    return HardwareFault(
        f"Switch the power of board {channel.upper()} off and on again",
        "Leave it on",
        lambda rig: _misbehaving(rig, channel, _once(lambda board, now_s: board.power_up(now_s))),
    )


def board_watchdog_disabled(channel: str) -> HardwareFault:
    return HardwareFault(
        f"Send board {channel.upper()} the command that disables its watchdog (Waveshare: relay mode 1), "
        "from a second adapter",
        "Take the second adapter off the bus",
        lambda rig: _misbehaving(rig, channel, _once(lambda board, now_s: board.defeat_timeout(now_s))),
    )


def board_silent(channel: str) -> HardwareFault:
    """It hears nothing either, so only its watchdog can drop its relay."""
    return HardwareFault(
        f"Disconnect the RS-485 pair of board {channel.upper()}",
        "Reconnect the pair",
        lambda rig: _misbehaving(rig, channel, lambda board, received, now_s: board.step(b"", now_s)),
    )


def board_garbles(channel: str) -> HardwareFault:
    def garble(board: BoardEmulator, received: bytes, now_s: float) -> bytes:
        reply = board.step(received, now_s)
        return reply[:1] + bytes(byte ^ 1 for byte in reply[1:2]) + reply[2:]

    return HardwareFault(
        f"Start a second adapter sending without pause on the bus of board {channel.upper()}",
        "Stop the second adapter",
        lambda rig: _misbehaving(rig, channel, garble),
    )


def board_unplugged(site: Site, channel: str) -> HardwareFault:
    return HardwareFault(
        f"Pull the USB cable of the adapter of board {channel.upper()}",
        "Plug it in again",
        lambda rig: _unplugged(rig.crossing.boards[channel], stays_powered=True),
        removes_port=site.board(channel).port,
    )


def radar_unplugged(radar: Radar) -> HardwareFault:
    return HardwareFault(
        f"Pull the USB cable of radar {radar.id}",
        "Plug it in again",
        lambda rig: _unplugged(rig.crossing.radars[radar.id], stays_powered=False),
        removes_port=radar.port,
    )


def radar_covered(radar: Radar) -> HardwareFault:
    fault = Fault(kind="loss", radar=radar.id, loss_db=40.0)
    return HardwareFault(
        f"Cover radar {radar.id} with absorber", "Uncover it", lambda rig: rig.staging("faults", fault)
    )


def _middle_m(site: Site) -> Point:
    """The middle of a zone that is not convex may lie outside it, so take the nearest cell."""
    centres = [cell.centre_m for cell in site.zone.cells]
    mean = [statistics.fmean(axis) for axis in zip(*centres, strict=True)]
    return min(centres, key=lambda centre: math.dist(centre, mean))


@contextmanager
def _relay_fault(channel: str, fault: RelayFault, rig: EmulatedRig) -> Iterator[None]:
    rig.crossing.wiring.set_fault(channel, fault, time.monotonic())
    try:
        yield
    finally:
        rig.crossing.wiring.set_fault(channel, None, time.monotonic())


@contextmanager
def _unplugged(terminal: PseudoTerminal, stays_powered: bool) -> Iterator[None]:
    terminal.unplug()
    try:
        if stays_powered:
            with terminal.running_alone():
                yield
        else:
            yield
    finally:
        terminal.plug()


class _MisbehavingBoard:
    def __init__(self, board: BoardEmulator, misbehaviour: Misbehaviour) -> None:
        self._board = board
        self._misbehaviour = misbehaviour

    @property
    def due_s(self) -> float:
        return self._board.due_s

    def step(self, received: bytes, now_s: float) -> bytes:
        return self._misbehaviour(self._board, received, now_s)


@contextmanager
def _misbehaving(rig: EmulatedRig, channel: str, misbehaviour: Misbehaviour) -> Iterator[None]:
    terminal = rig.crossing.boards[channel]
    board = terminal.device
    assert isinstance(board, BoardEmulator)
    terminal.device = _MisbehavingBoard(board, misbehaviour)
    try:
        yield
    finally:
        terminal.device = board


def _once(mishap: Callable[[BoardEmulator, float], None]) -> Misbehaviour:
    """So that it happens in the board's own thread."""
    pending = [mishap]

    def step(board: BoardEmulator, received: bytes, now_s: float) -> bytes:
        if pending:
            pending.pop()(board, now_s)
        return board.step(received, now_s)

    return step
