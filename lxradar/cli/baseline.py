"""`lxradar baseline`."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from crossing.errors import InputError
from crossing.site import Site, load_site
from lxradar.cli.arguments import Json, SitePath
from lxradar.cli.run import BaselinePath, tolerate_any_text

if TYPE_CHECKING:
    from cabinet.baseline_changes import Change
    from crossing.recording.sigmf import Stream
    from radar_node.baseline.file import Baseline
    from radar_node.commissioning.extension import Accepted, Fit

app = typer.Typer(
    help="Extend the baseline with kept closures, or go back.", no_args_is_help=True, rich_markup_mode=None
)

Closures = Annotated[
    list[str],
    typer.Argument(metavar="CLOSURE...", help="A number in the event log, or a recording's folder."),
]
Why = Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why, for the log. Needed with --yes.")]
Yes = Annotated[bool, typer.Option("--yes", help="Make the change. Without it nothing is written.")]
Target = Annotated[
    str | None,
    typer.Option("--to", metavar="DIGEST", help="An earlier baseline, by the start of its digest in `show`."),
]


@dataclass(frozen=True)
class _Subject:
    site: Site
    state_folder: Path
    path: Path
    baseline: "Baseline"


class _Effect(msgspec.Struct):
    """What one baseline makes of one closure."""

    decision: str
    reasons: tuple[str, ...]
    clear_at_s: float | None
    radars: "dict[str, Fit]"


@app.command()
def extend(
    site_path: SitePath,
    closures: Closures,
    baseline_path: BaselinePath = None,
    reason: Why = "",
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Show what learning these closures would change, and with --yes learn them."""
    from cabinet.baseline_changes import draft_change
    from radar_node.baseline.file import Provenance
    from radar_node.commissioning import extension
    from radar_node.commissioning.learning import Survey

    subject = _open(site_path, baseline_path, yes, reason)
    site, old = subject.site, subject.baseline
    extension.check_room(old, len(closures))
    found = [_find(subject, closure) for closure in closures]
    change = draft_change(site.name, "extended", old.digest, [name for name, _ in found], reason)
    examiner, accepted, history = extension.Examiner(site, old), [], []
    for name, streams in found:
        closure = examiner.accept(Survey(name, {key: (each.format, each) for key, each in streams.items()}))
        origin = next((each.origin for each in streams.values() if each.origin), None)
        source = name, origin.isoformat(timespec="seconds") if origin else "", closure.samples_digest
        history.append(Provenance(*source, change.time, change.user, change.reason, old.digest))
        accepted.append(closure)
    new = extension.extend(old, accepted, history)
    effects = zip(change.closures, _effects(site, old, accepted), _effects(site, new, accepted), strict=True)
    for name, before, after in effects:
        _tell(as_json, {"closure": name, "before": before, "after": after}, _comparison(name, before, after))
    _conclude(subject, change, new, yes, as_json)


@app.command()
def show(site_path: SitePath, baseline_path: BaselinePath = None, as_json: Json = False) -> None:
    """List the baseline's extensions, and the changes on record."""
    from cabinet.baseline_changes import read_changes

    subject = _open(site_path, baseline_path)
    digest, history = subject.baseline.digest, subject.baseline.history
    digests = [*(entry.extended for entry in history), digest]
    changes = read_changes(subject.state_folder)
    lines = [f"{subject.path}: baseline {digest[:12]}", f"  {digests[0][:12]}  as commissioned"]
    for index, entry in enumerate(history):
        result = next(later for later in digests[index:] if later != entry.extended)
        lines.append(
            f"  {result[:12]}  {entry.source}, recorded {entry.recorded or 'undated'}; "
            f"added by {entry.user} at {entry.time}: {entry.reason}"
        )
    lines += ["On record:", *(f"  {change.words}" for change in changes)] if changes else []
    document = {"digest": digest, "commissioned": digests[0], "extensions": history, "changes": changes}
    _tell(as_json, document, lines)


@app.command()
def revert(
    site_path: SitePath,
    target: Target = None,
    baseline_path: BaselinePath = None,
    reason: Why = "",
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Go back to the baseline before the last extension, or to an earlier one."""
    from cabinet.baseline_changes import draft_change
    from cabinet.recorder.retention import baseline_path as copy_path
    from radar_node.baseline.file import load_baseline

    subject = _open(site_path, baseline_path, yes, reason)
    old = subject.baseline
    earlier = [entry.extended for entry in old.history]
    if not earlier:
        raise InputError(f"{subject.path}: is as it was commissioned, so there is nothing to go back to")
    matches = {earlier[-1]} if target is None else {d for d in earlier if target and d.startswith(target)}
    if len(matches) != 1:
        choices = ", ".join(dict.fromkeys(digest[:12] for digest in earlier))
        raise InputError(f"--to: {target!r} does not name one earlier baseline; give one of {choices}")
    (digest,) = matches
    new = old.first(count := earlier.index(digest))
    if new.digest != digest:  # another release wrote its header differently
        new = load_baseline(copy_path(subject.state_folder, digest), subject.site)
    if new.digest != digest:
        raise InputError(f"{subject.path}: the copy of baseline {digest[:12]} is another one; restore it")
    dropped = [entry.source for entry in old.history[count:]]
    change = draft_change(subject.site.name, "reverted", old.digest, dropped, reason)
    _conclude(subject, change, new, yes, as_json)


def _open(site_path: Path, path: Path | None, yes: bool = False, reason: str = "") -> _Subject:
    from radar_node.baseline.file import load_baseline

    tolerate_any_text()
    if yes and not reason.strip():
        raise InputError("--reason: is missing; say why the baseline changes, for the log")
    site, path = load_site(site_path), path or site_path.with_suffix(".baseline")
    return _Subject(site, site.state_folder(site_path), path, load_baseline(path, site))


def _find(subject: _Subject, closure: str) -> tuple[str, dict[str, "Stream"]]:
    """A closure's name, and its frames from the request on."""
    from cabinet.journal import as_text
    from cabinet.recorder.incident import DURING
    from cabinet.recorder.kept_closure import kept_closure
    from crossing.recording.sigmf import open_recording
    from radar_node.baseline.file import site_survey, survey_difference

    if closure.isascii() and closure.isdigit() and len(closure) < 20:
        name, (folder, then) = f"closure {int(closure)}", kept_closure(subject.state_folder, int(closure))
        if difference := survey_difference(site_survey(then), subject.site):
            raise InputError(f"{name}: was recorded at another site: {difference}; choose a later closure")
        return name, open_recording(folder, subject.site)
    folder = Path(os.path.realpath(closure))
    if folder.name in ("before", "after"):
        raise InputError(f"{closure}: was recorded with the barriers up; give the folder {DURING} beside it")
    if os.path.isdir(folder / DURING):  # noqa: PTH112 (Path.is_dir raises where the way is barred)
        folder /= DURING
    elif not os.path.isdir(folder):  # noqa: PTH112
        raise InputError(f"{closure}: is neither a closure's number nor a folder; give one of those")
    return as_text(closure), open_recording(folder, subject.site)


def _effects(site: Site, baseline: "Baseline", closures: list["Accepted"]) -> list[_Effect]:
    from radar_node.commissioning.extension import fits
    from sim.replay import Replayer

    radars, replayer = fits(site, baseline, closures), Replayer(site, baseline)
    outcomes = [replayer.closure(closure.frames) for closure in closures]
    return [
        _Effect(o.decision, o.reasons, o.clear_at_s, fit) for o, fit in zip(outcomes, radars, strict=True)
    ]


def _comparison(name: str, before: _Effect, after: _Effect) -> Iterator[str]:
    def outcome(effect: _Effect) -> str:
        if effect.reasons or effect.clear_at_s is None:
            return f"{effect.decision} ({', '.join(effect.reasons)})"
        return f"{effect.decision} at {effect.clear_at_s:.1f} s"

    def figures(fit: "Fit") -> dict[str, float]:
        margins = fit.margins
        return {
            "surface's change, %": 100 * fit.surface_change,
            "mast's shift, mm": 1000 * margins.shift_m,
            "surface margin, dB": margins.surface_db or 0.0,
            "mast margin, dB": margins.mast_db or 0.0,
            "reflector margin, dB": margins.reflector_db,
            "noise margin, dB": margins.noise_db,
            "turn margin, degrees": margins.turn_deg,
        }

    yield f"{name}: {outcome(before)} before, {outcome(after)} after"
    for radar_id, fit in before.radars.items():
        yield f'  radar "{radar_id}"'.ljust(26) + "  before   after"
        later = figures(after.radars[radar_id])
        yield from (f"    {key:<22}{value:8.1f}{later[key]:8.1f}" for key, value in figures(fit).items())


def _conclude(subject: _Subject, change: "Change", new: "Baseline", yes: bool, as_json: bool) -> None:
    from cabinet.baseline_changes import LOG_NAME, make_change
    from radar_node.baseline.file import save_baseline

    change = msgspec.structs.replace(change, after=new.digest)
    what = f"{'with' if change.act == 'extended' else 'without'} {', '.join(change.closures)}"
    if yes:
        path = subject.path.resolve()
        make_change(change, path, subject.state_folder, partial(save_baseline, path, new))
        lines = [
            f"{subject.path} is now baseline {new.digest[:12]}, {what}.",
            f"Logged in {subject.state_folder / LOG_NAME}. The cabinet takes it at its next start.",
        ]
        if subject.site.has_remote_nodes:
            lines.append("At that start, copy it to each node on another computer and restart the node.")
    else:
        lines = [f"Nothing is written. For a baseline {what}, add --yes and --reason."]
    _tell(as_json, {"written": yes, "change": change}, lines)


def _tell(as_json: bool, document: object, lines: Iterable[str]) -> None:
    from cabinet.log_lines import printable

    if as_json:
        print(msgspec.json.encode(document, enc_hook=float).decode())
    else:
        print(*map(printable, lines), sep="\n")
