"""What a fixed piece of work costs a process that has just woken. On a shared host that varies from hour to hour."""

import json
import time
from statistics import mean

from benchmarks.live.figures import Figure

_WAKINGS, _SLEEP_S = 80, 0.025
_DOCUMENT = {f"key {number}": [number, number / 7, str(number)] for number in range(20)}


def reference_load() -> Figure:
    woken_s, warm_s = [], []
    for _ in range(_WAKINGS):
        time.sleep(_SLEEP_S)
        woken_s.append(_work_s())
        warm_s.append(min(_work_s() for _ in range(3)))
    note = f"{1e6 * mean(warm_s):.0f} µs when repeated at once; means of {_WAKINGS}"
    return Figure("  reference load, on waking", 1e6 * mean(woken_s), "µs", note=note)


def _work_s() -> float:
    began_s = time.thread_time()
    json.loads(json.dumps(_DOCUMENT))
    return time.thread_time() - began_s
