"""`antlab list`."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import TYPE_CHECKING, Any

import click

from lab.cli.options import BAND, database, json_option, parsed
from lab.cli.output import print_json_rows, print_table, say
from lab.cli.record_options import (
    condition_option,
    date_options,
    dut_option,
    family_option,
    status_option,
)
from models.conditions import format_conditions
from models.geometry import Parameter, format_parameter
from models.quantities import parse_return_loss

if TYPE_CHECKING:
    from models.records import SweepRecord

_PARAMETERS_SHOWN, _BANDS_SHOWN, _REASONS_SHOWN = 2, 2, 10


@click.command("list")
@dut_option("Only this device.")
@family_option("Only this family.")
@status_option("Only sweeps with this status.")
@click.option("--operator", help="Only this operator's sweeps.")
@condition_option("Only sweeps under this condition")
@click.option("--resonance", type=BAND, help="Only sweeps with a resonance in this range.")
@click.option(
    "--return-loss",
    type=parsed("db|lo:hi", lambda text: parse_return_loss(text) and text),
    help="Only those with a band that is at least this deep, such as 10dB; or 0:10dB.",
)
@date_options
@click.option("--all", "withdrawn", is_flag=True, help="Withdrawn sweeps too.")
@json_option
def command(as_json: bool, **conditions: Any) -> None:
    """List the stored sweeps and their status.

    A sweep is pending until the worker has seen it, and then fitted, poor or failed. One without
    phase is magnitude-only. The date is that of the measurement, or else of the import, in UTC.
    A table has room for the two parameters that vary most, and for the resonance and return
    loss (RL, in dB) of the two deepest bands; --json and show have them all.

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


def _band_cells(record: SweepRecord) -> list[str]:
    bands = [band for band in record.bands or () if band.port == 1 and band.resonance]
    deepest = sorted(bands, key=lambda band: -band.return_loss_db)[:_BANDS_SHOWN]
    shown = [((b.resonance or 0) / 1e6, b.return_loss_db) for b in bands if b in deepest]
    megahertz = " ".join(f"{f:.4g}" if f < 1000 else f"{f:.0f}" for f, _ in shown)
    return [megahertz or "-", " ".join(f"{loss:.0f}" for _, loss in shown)]


def _print_family(title: str, records: list[SweepRecord]) -> None:
    values: dict[str, set[Parameter]] = defaultdict(set)
    for record in records:
        for name, parameter in record.device.geometry.items():
            if not parameter.derived:
                values[name].add(parameter)
    names = sorted(values, key=lambda name: -len(values[name]))[:_PARAMETERS_SHOWN]
    stated = any(record.provenance.conditions for record in records)
    rows = [
        [
            str(r.id),
            r.device.name,
            *(format_parameter(p) if (p := r.device.geometry.get(n)) else "" for n in names),
            *([format_conditions(r.provenance.conditions)] if stated else []),
            *_band_cells(r),
            r.time.date().isoformat(),
            r.status,
            "" if r.rms is None else f"{r.rms:.4f}",
        ]
        for r in records
    ]
    headers = [
        "Sweep",
        "Device",
        *names,
        *["Conditions"] * stated,
        "MHz",
        "RL",
        "Date",
        "Status",
        "RMS",
    ]
    print_table(headers, rows, title=title, left=len(headers))
    say()


def _print(records: list[SweepRecord]) -> None:
    families = defaultdict(list)
    for record in records:
        families[record.device.family].append(record)
    for family, members in families.items():
        _print_family(f"Family {family}" if family else "No family", members)
    counts = Counter(record.status for record in records)
    say(", ".join(f"{count} {status}" for status, count in counts.items()) + ".")
    explained = [record for record in records if record.reason]
    for record in explained[:_REASONS_SHOWN]:
        say(f"Sweep {record.id}, {record.status}: {record.reason}")
    if len(explained) > _REASONS_SHOWN:
        say(f"--json has the other {len(explained) - _REASONS_SHOWN} reasons.")
    if counts["pending"]:
        say("To fit what is pending:\n  antlab worker --once")
