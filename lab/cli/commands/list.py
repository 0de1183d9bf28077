from collections import Counter, defaultdict
from typing import Any

import click

from lab.cli import record_options
from lab.cli.options import BAND, checked, database, json_option
from lab.cli.output import print_json_rows, say
from models.quantities import parse_return_loss
from models.records import SweepRecord

_REASONS_SHOWN = 10


@click.command("list")
@record_options.dut_option("Only this device.")
@record_options.family_option("Only this family.")
@record_options.status_option("Only sweeps with this status.")
@click.option("--operator", help="Only this operator's sweeps.")
@record_options.condition_option("Only sweeps under this condition")
@click.option("--resonance", type=BAND, help="Only sweeps with a resonance in this range.")
@click.option(
    "--return-loss",
    type=checked("db|lo:hi", parse_return_loss),
    help="Only those with a band that is at least this deep, such as 10dB; or 0:10dB.",
)
@record_options.date_options
@click.option("--all", "withdrawn", is_flag=True, help="Withdrawn sweeps too.")
@json_option
def command(as_json: bool, **conditions: Any) -> None:
    """List the stored sweeps and their status.

    A sweep is pending until the worker has seen it, and then fitted, poor or failed. One without
    phase is magnitude-only. The date is that of the measurement, or else of the import, in UTC.
    RL is a band's return loss in dB, and RMS the rational model's error. --json gives everything.

    \b
    Examples:
      antlab list
      antlab list --family pifa --since 2026-03-01
      antlab list --resonance GSM900 --return-loss 10dB
      antlab list --status failed --json
    """
    from lab.store.listing import list_sweeps

    records = list_sweeps(database(), **conditions)
    if as_json:
        print_json_rows(record.to_dict() for record in records)
    elif records:
        _print(records)
    else:
        say("No sweep matches." if any(conditions.values()) else "No sweep is in use.")


def _print(records: list[SweepRecord]) -> None:
    from lab.store.listing import sweep_table

    families = defaultdict(list)
    for record in records:
        families[record.device.family].append(record)
    for family, members in families.items():
        say(sweep_table(members, f"Family {family}" if family else "No family"), "")
    counts = Counter(record.status for record in records)
    say(", ".join(f"{count} {status}" for status, count in counts.items()) + ".")
    explained = [record for record in records if record.reason]
    for record in explained[:_REASONS_SHOWN]:
        say(f"Sweep {record.id}, {record.status}: {record.reason}")
    if len(explained) > _REASONS_SHOWN:
        say(f"--json has the other {len(explained) - _REASONS_SHOWN} reasons.")
    if counts["pending"]:
        say("To fit what is pending:\n  antlab worker --once")
