"""Finding the raw frames of a closure by its number, as the recorder left them."""

from pathlib import Path

from cabinet.recorder.closure_record import read_closure_record
from cabinet.recorder.event_log import LOG_NAME, MAX_ID, read_log
from cabinet.recorder.incident import DURING
from cabinet.recorder.retention import RECORDINGS
from cabinet.recorder.spool import file_sha256
from crossing.errors import InputError
from crossing.files import file_size
from crossing.site import Site


def kept_closure(state_folder: Path, number: int) -> tuple[Path, Site]:
    """The recording that starts at the request, and the site as it was then."""
    with read_log(state_folder / LOG_NAME) as log:
        record = read_closure_record(log, number) if number <= MAX_ID else None
    if record is None:
        raise InputError(f"{log.path}: holds no closure {number}; lxradar events --kind closure lists them")
    if record.recording is None:
        raise InputError(
            f"closure {number}: its raw frames are not kept, or not yet; lxradar events --kind recording says why"
        )
    if not (record.closure and record.closure.seen_from_start):
        raise InputError(f"closure {number}: the recorder did not see all of it; choose another")
    folder = state_folder / RECORDINGS / Path(record.recording.folder).name
    for name, digest in record.recording.sha256.items():
        if Path(name).parent == Path(DURING):
            file_size(folder / name)
            try:
                intact = file_sha256(folder / name) == digest
            except OSError as error:
                raise InputError(f"{folder / name}: cannot be read: {error.strerror}") from None
            if not intact:
                raise InputError(f"{folder / name}: is not as it was recorded; choose another closure")
    return folder / DURING, record.site
