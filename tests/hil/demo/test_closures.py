from dataclasses import replace
from types import SimpleNamespace

from hil.demo.closures import CLOSURES, Danger, play_closure
from hil.emulators.contacts import Contacts
from sim.scenes.scene import load_scene


def test_demo_fails_a_closure_that_permits_when_it_must_not(configs):
    contacts = Contacts()
    for move in (("a", True, 1.0), ("b", True, 1.1), ("a", False, 3.6)):
        contacts.move(*move)
    bench = SimpleNamespace(
        crossing=SimpleNamespace(splice=lambda scene: 0.0, contacts=contacts),
        events=[],
        **dict.fromkeys(("announce", "wait_for_time", "wait_until"), lambda *given: None),
    )
    scene = load_scene(configs / "scenes" / "empty.toml")
    assert play_closure(bench, CLOSURES[0], scene).judgement.passed
    result = play_closure(bench, replace(CLOSURES[0], danger=Danger.FROM_THE_START), scene)
    assert (result.judgement.wrong_side, result.is_inconclusive) == (True, False)
