"""How long `lxradar run` takes until every node and voter is healthy, with the kernels in their cache."""

from statistics import median

from benchmarks.live.figures import Figure
from benchmarks.live.proving_ground import proving_ground, site_with

TARGET_S = 5.0


def measure(radars: int, starts: int) -> list[Figure]:
    times_s = []
    with proving_ground(site_with(radars)) as ground:
        for _ in range(starts):
            with ground.cabinet() as cabinet:
                times_s.append(cabinet.await_ready())
    note = f"the longest of {starts} starts; median {median(times_s):.2f}"
    return [Figure(f"ready with {radars} radars", max(times_s), "s", TARGET_S, note)]
