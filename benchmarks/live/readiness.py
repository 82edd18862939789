"""How long `lxradar run` takes until every node and voter is healthy, with the kernels in their cache."""

from statistics import median

from benchmarks.live.figures import Figure
from benchmarks.live.proving_ground import proving_ground, site_with

TARGET_S = 5.0


def measure(radars: int, starts: int) -> list[Figure]:
    times_s = []
    with proving_ground(site_with(radars)) as ground:
        for _ in range(1 + starts):
            with ground.cabinet() as cabinet:
                times_s.append(cabinet.await_ready())
    first_s, *later_s = times_s
    note = f"the longest of {starts} starts; median {median(later_s):.2f}"
    return [
        Figure("ready at the first start after commissioning", first_s, "s", note="one start"),
        Figure(f"ready with {radars} radars", max(later_s), "s", TARGET_S, note),
    ]
