"""The process around one radar."""

from contextlib import closing
from pathlib import Path

from crossing.assignment import Assignment
from crossing.errors import InputError
from crossing.recording import check_format, live_format
from crossing.shutdown import shutdown_on_signal
from crossing.site import Site
from radar_node.acquisition import Acquisition
from radar_node.baseline import Baseline, load_baseline
from radar_node.detector import Detector
from radar_node.front_end import front_end_for
from radar_node.node_link import NodeLink


def load_live_baseline(path: Path, site: Site) -> Baseline:
    """The baseline, refused unless it was learnt from frames such as the drivers deliver."""
    baseline = load_baseline(path, site)
    for radar in site.radars:
        authority = f'the live radar "{radar.id}"'
        check_format(path, baseline.radars[radar.id].format, live_format(site, radar), authority)
    return baseline


def run_node(assignment: Assignment, radar_id: str) -> None:
    site, path = assignment.site, Path(assignment.baseline_path)
    radar = next(radar for radar in site.radars if radar.id == radar_id)
    baseline = load_live_baseline(path, site)
    if baseline.digest != assignment.baseline_digest:
        raise InputError(f"{path}: has changed since the cabinet started; restart the cabinet to use it")
    detector = Detector(site, radar, baseline)
    with shutdown_on_signal() as shutdown, closing(NodeLink(assignment.network, radar_id)) as link:
        Acquisition(site, front_end_for(site, radar), detector.step, link).run(shutdown)
