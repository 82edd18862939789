"""The console's pages of past closures, read from the event log. These calls may wait for the disk."""

from pathlib import Path

from cabinet.pages.plan import Plan
from cabinet.pages.rendering import render
from cabinet.recorder.closure_record import read_story
from cabinet.recorder.event_log import MAX_ID, read_log
from cabinet.recorder.events import Row
from crossing.errors import InputError
from crossing.site import Site

LATEST, PAGE = 6, 100


class History:
    def __init__(self, log_path: Path, site: Site) -> None:
        self._log_path, self._site = log_path, site

    def latest(self) -> str:
        ends, trouble = self._ends(LATEST, MAX_ID)
        return render("closure_list", ends=ends, trouble=trouble, in_full=False)

    def page(self, before_id: int) -> str:
        ends, trouble = self._ends(PAGE, before_id)
        older = ends[-1].id if len(ends) == PAGE else None
        return render("closures", site=self._site, ends=ends, trouble=trouble, in_full=True, older=older)

    def closure(self, number: int) -> str | None:
        """Raises `InputError` if the log cannot be read."""
        with read_log(self._log_path) as log:
            story = read_story(log, number)
        return render("closure", site=story.site, story=story, plan=Plan(story.site)) if story else None

    def _ends(self, count: int, before_id: int) -> tuple[list[Row], str]:
        try:
            with read_log(self._log_path) as log:
                return log.ended_closures(count, before_id), ""
        except InputError as error:
            return [], str(error) if self._log_path.exists() else ""
