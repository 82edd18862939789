"""The `lxradar` command. Each subcommand imports its machinery only when it runs, so help stays quick."""

import os
import sys

import typer

from crossing.errors import InputError
from lxradar.cli import (
    aim,
    campaign,
    check,
    commission,
    demo,
    doctor,
    emulate,
    events,
    hil,
    importing,
    incident,
    init,
    inspect,
    keys,
    node,
    plan,
    rams,
    record,
    replay,
    reset,
    run,
    simulate,
    walk,
)

app = typer.Typer(
    help="Radar obstacle detector for railway level crossings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo.demo)
app.command()(run.run)
app.command()(hil.hil)
app.command()(emulate.emulate)
app.command()(doctor.doctor)
app.command()(reset.reset)
app.command()(events.events)
app.command()(incident.incident)
app.command()(keys.keys)
app.command()(node.node)
app.command()(init.init)
app.command()(check.check)
app.command()(plan.plan)
app.command()(aim.aim)
app.command()(record.record)
app.command()(commission.commission)
app.command()(walk.walk)
app.command()(simulate.simulate)
app.command()(replay.replay)
app.command("import")(importing.import_array)
app.command()(inspect.inspect)
app.command()(campaign.campaign)
app.add_typer(rams.app, name="rams")


def main() -> None:
    # The matrices are tiny, and idle BLAS threads spin on cores that the voters need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="lxradar")
    except InputError as error:
        print(f"lxradar: {error}", file=sys.stderr)
        sys.exit(2)
