"""The node's loop, with a driver that waits for as long as the test says."""

import threading

import pytest
from msgspec.structs import replace

from crossing.process.shutdown import Shutdown
from crossing.serial_line import DeviceError
from crossing.site import Voting
from crossing.verdict import Verdict
from radar_node.acquisition import Acquisition


class Node:
    """Both the driver and the link. Each read is one of `reads`, and the last ends the loop."""

    def __init__(self, site, *reads):
        self.reads, self.said, self.latched, self.closes = list(reads), [], 0, 0
        self.shutdown, self.spoken = Shutdown(), threading.Semaphore(0)
        self.site = replace(site, voting=Voting(max_age_s=0.3))

    def run(self):
        Acquisition(self.site, self, lambda frame, challenges: (Verdict(b"\1"), {}), self).run(self.shutdown)
        return self.said

    def open(self):
        pass

    def close(self):
        self.closes += 1

    def read(self):
        self.shutdown.signal_number = len(self.reads) == 1
        return self.reads.pop(0)(self)

    def latch_challenges(self):
        self.latched += 1
        return {"voter A": self.latched}

    def publish(self, challenges, verdict, tests, detail=""):
        self.said.append(("offline" if verdict.faults else "verdict", challenges["voter A"], detail))
        self.spoken.release()


def late(node):
    assert all(node.spoken.acquire(timeout=10) for _ in range(2))


def test_node_says_offline_while_it_waits_and_the_late_frame_answers_the_old_challenge(site):
    *waiting, last = Node(site, late).run()
    assert waiting[:2] == [("offline", 2, ""), ("offline", 3, "")]
    assert last == ("verdict", 1, "")


def test_lost_radar_is_told_closed_and_opened_again(site):
    def lost(node):
        raise DeviceError("unplugged")

    node = Node(site, lost, lambda node: None)
    said = node.run()
    assert (said[0][::2], said[-1][::2], node.closes) == (("offline", "unplugged"), ("verdict", ""), 2)


def test_failure_while_saying_offline_ends_the_node(site):
    class Mute(Node):
        def publish(self, challenges, verdict, tests, detail=""):
            if verdict.faults:
                self.spoken.release(2)
                raise OSError("no socket")

    with pytest.raises(OSError, match="no socket"):
        Mute(site, late).run()
