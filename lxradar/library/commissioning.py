"""Learning the empty crossing, and keeping what was learnt."""

import os
from collections.abc import Iterable, Mapping

from crossing.errors import InputError
from crossing.files import file_size
from crossing.site import Site
from lxradar.library.arguments import PathLike, as_path, check_type
from lxradar.library.recordings import Stream, check_recording
from radar_node.baseline import file
from radar_node.commissioning import learning

_SOURCE = "commission or load_baseline"


class Baseline:
    """The clutter map of one site. It is opaque: only `commission` and `load_baseline` make one."""

    def __init__(self, _contents: file.Baseline) -> None:
        self._contents = _contents

    def __repr__(self) -> str:
        return f"<Baseline {self._contents.digest[:12]}>"


def commission(site: Site, recordings: Iterable[Mapping[str, Stream]]) -> Baseline:
    """Learn the empty crossing from recordings of it, as `lxradar commission` does.

    Whatever stands in all of them becomes part of the crossing. One that would teach the wrong thing is refused,
    and named by its index.
    """
    check_type("site", site, Site, "load_site")
    if isinstance(recordings, Mapping | str) or not isinstance(recordings, Iterable):
        raise InputError("recordings: give a list of recordings, even if there is only one")
    surveys = []
    for index, recording in enumerate(recordings):
        check_recording(label := f"recordings[{index}]", recording, site)
        surveys.append(
            learning.Survey(label, {name: (each.format, each) for name, each in recording.items()})
        )
    return Baseline(learning.commission(site, surveys))


def save_baseline(path: PathLike, baseline: Baseline) -> None:
    """Write the file that the commands read. It replaces an earlier baseline, but no other file."""
    check_type("baseline", baseline, Baseline, _SOURCE)
    path = as_path(path)
    if os.path.exists(path) and file_size(path) and not file.is_baseline(path):  # noqa: PTH110  # never raises
        raise InputError(f"{path}: exists and is not a baseline; remove it, or give another name")
    file.save_baseline(path, baseline._contents)


def load_baseline(path: PathLike, site: Site) -> Baseline:
    """Read a baseline, refusing one that is damaged or was made for another site."""
    check_type("site", site, Site, "load_site")
    return Baseline(file.load_baseline(as_path(path), site))


def contents_for(site: Site, baseline: Baseline) -> file.Baseline:
    """What the signal chain needs of a baseline, once that is known to be this site's."""
    check_type("site", site, Site, "load_site")
    check_type("baseline", baseline, Baseline, _SOURCE)
    if difference := file.survey_difference(baseline._contents.survey, site):
        raise InputError(f"baseline: was made for another site: {difference}; commission this site")
    return baseline._contents
