"""The printed output of NEC-2 (nec2c, NEC-2D, 4nec2): patterns, and the port matrix behind them."""

import re
from dataclasses import dataclass, field

import numpy as np

from lab.formats.messages import Warnings
from lab.formats.patterns.rows import Line, numbered, numbers_in
from models.antenna.multiport import Multiport, embed, from_ports
from models.antenna.pattern import Pattern, on_grid
from models.errors import InputError
from models.quantities import format_quantity

# Fortran lets the sign of one number touch the number before it.
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]\d{2,3})?")
_ROW = re.compile(r"(?:[-+.\d\sEe]|LINEAR|RIGHT|LEFT)+")
_SECTION = re.compile(r"(?:- ?){3,} *([A-Z][A-Z ]+[A-Z]) *(?: ?-){3,}")
_STATED = re.compile(r"(FREQUENCY|RADIATED POWER|RANGE|PHASE) *[:=] *([-+.\dE]+)")
_COLUMNS = {"ANTENNA INPUT PARAMETERS": 11, "CURRENTS AND LOCATION": 10, "RADIATION PATTERNS": 11}


@dataclass
class _Excitation:
    """One excitation at one frequency. Voltages and currents are peak values, by segment."""

    frequency: float
    ground: str  # as NEC describes it
    voltages: dict[int, complex] = field(default_factory=dict)
    currents: dict[int, complex] = field(default_factory=dict)
    accepted: float = 0.0
    radiated: float | None = None
    samples: list[tuple[float, float, complex, complex]] = field(default_factory=list)

    def pattern(self) -> Pattern:
        table = np.array(self.samples)
        theta, phi = table[:, 0].real, table[:, 1].real
        grid, values = on_grid(theta, phi, table[:, 2:], over_ground="FREE" not in self.ground)
        # NEC's budget counts what a real ground absorbs as radiated.
        radiated = self.radiated if "FREE" in self.ground or "PERFECT" in self.ground else None
        return Pattern(grid, values, self.frequency, accepted=self.accepted, radiated=radiated)


def is_nec(text: str) -> bool:
    return "NUMERICAL ELECTROMAGNETICS CODE" in text[:5000].upper()


def read_nec_patterns(text: str, warnings: Warnings) -> list[Pattern]:
    """The pattern of each excitation at each frequency."""
    patterns = [run.pattern() for run in _runs(text) if run.samples]
    if not patterns:
        raise InputError("this NEC output holds no far field; add an RP card and run it again")
    return patterns


def read_nec_antenna(text: str, z0: float = 50.0) -> tuple[Multiport, list[Pattern]]:
    """The antenna whose ports are the excited segments, in the order of their first EX cards.

    Each frequency needs as many runs as there are ports. The patterns come back too, as read.
    """
    runs = _runs(text)
    ports = list(dict.fromkeys(segment for run in runs for segment in run.voltages))
    if any(run.samples for run in runs):
        runs = [run for run in runs if run.samples]
    frequency = sorted({run.frequency for run in runs})
    table = [[run for run in runs if run.frequency == hertz] for hertz in frequency]
    for hertz, row in zip(frequency, table, strict=True):
        if len(row) != len(ports):
            raise InputError(
                f"{len(ports)} segments are excited, but {len(row)} runs are at "
                f"{format_quantity(hertz, 'Hz')}; give each port one EX card and one RP card"
            )
        if any(port not in run.currents for run in row for port in ports):
            raise InputError("the currents of the port segments are not printed; mend the PT card")
    voltage = np.array([[[run.voltages.get(p, 0j) for run in row] for p in ports] for row in table])
    current = np.array([[[run.currents[p] for run in row] for p in ports] for row in table])
    s, waves = from_ports(voltage, current, z0)
    if not runs[0].samples:
        return Multiport(np.array(frequency), s, z0), []
    patterns = [[run.pattern() for run in row] for row in table]
    return embed(np.array(frequency), s, z0, patterns, waves), [p for row in patterns for p in row]


def _runs(text: str) -> list[_Excitation]:
    runs: list[_Excitation] = []
    section, frequency, ground, distance = "", 0.0, "FREE SPACE", 1 + 0j
    lines = numbered(text.upper())
    if not any("RUN TIME" in words for _, words in lines[-10:]):
        raise InputError("the NEC output stops before the end of the run; run the deck again")
    for line in lines:
        words = line[1]
        if section in _COLUMNS and _ROW.fullmatch(words):
            if runs and len(words) > 1:  # a lone 1 is Fortran's page break
                _take_row(runs[-1], section, line, distance)
        elif title := _SECTION.fullmatch(words):
            section, distance = title[1], 1
            if section == "ANTENNA INPUT PARAMETERS":
                runs.append(_Excitation(frequency, ground))
            elif section == "ANTENNA ENVIRONMENT":
                ground = ""
        elif section == "ANTENNA ENVIRONMENT":
            ground += words
        elif section != "COMMENTS" and (stated := _STATED.search(words)):
            value = _numbers((line[0], stated[2]), 1)[0]
            if stated[1] == "FREQUENCY":
                frequency = round(value * 1e6, 3)
            elif stated[1] == "RADIATED POWER" and runs:
                runs[-1].radiated = value
            else:  # a field printed at a range has lost exp(-jkR) / R
                distance *= value if stated[1] == "RANGE" else np.exp(-1j * np.radians(value))
        elif re.search("DATA CARD|AVERAGE POWER GAIN|NORMALIZED GAIN", words):
            section = ""
    if not runs or not all(run.voltages and run.accepted > 0 and run.frequency > 0 for run in runs):
        raise InputError("the NEC output has no voltage source that delivers power; check EX cards")
    return runs


def _take_row(run: _Excitation, section: str, line: Line, distance: complex) -> None:
    row = _numbers(line, _COLUMNS[section])
    if section == "ANTENNA INPUT PARAMETERS":
        run.voltages[int(row[1])] = complex(*row[2:4])
        run.currents[int(row[1])] = complex(*row[4:6])
        run.accepted += row[10]
    elif section == "CURRENTS AND LOCATION":
        run.currents.setdefault(int(row[0]), complex(*row[6:8]))
    else:
        along, across = (distance * row[k] * np.exp(1j * np.radians(row[k + 1])) for k in (7, 9))
        run.samples.append((row[0], row[1], along, across))


def _numbers(line: Line, count: int) -> list[float]:
    return numbers_in((line[0], " ".join(_NUMBER.findall(line[1]))), count)
