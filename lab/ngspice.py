"""A circuit's S-parameters according to ngspice, where that is installed.

ngspice can run shell commands from a netlist, so it is only ever given cards written here from a
`Circuit`, with every name replaced by a number. No text from outside reaches it.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from lab.formats.spice.writer import netlist
from models.arrays import ComplexArray
from models.circuits.circuit import Circuit, numbered
from models.errors import ExportError

_TIMEOUT = 120  # seconds


def find_ngspice() -> str | None:
    """The program on the PATH. On Windows the one without a window is called ngspice_con."""
    return shutil.which("ngspice_con") or shutil.which("ngspice")


def ngspice_response(circuit: Circuit, band: tuple[float, float], points: int) -> ComplexArray:
    """S on the circuit's z0 at `points` even steps across `band`: (points, ports, ports)."""
    program = find_ngspice() or "ngspice"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text(_deck(circuit, band, points), encoding="ascii")
        try:
            run = subprocess.run(
                [program, "-n", "-b", "deck.cir"],  # -n: without the user's start-up script
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_TIMEOUT,
            )
        except subprocess.TimeoutExpired:
            raise ExportError(f"ngspice did not finish in {_TIMEOUT} s") from None
        except OSError as error:
            raise ExportError(f"cannot run {program}: {error.strerror}") from error
        try:
            tables = [Path(folder, f"port{k}").read_bytes().split() for k in range(circuit.ports)]
            rows = np.array(tables, float).reshape(circuit.ports, points, 1 + 2 * circuit.ports)
        except (OSError, ValueError):
            said = " ".join(run.stderr.decode(errors="replace").split())[:200]
            raise ExportError(f"ngspice could not simulate it: {said or 'no result'}") from None
    voltages = rows[:, :, 1::2] + 1j * rows[:, :, 2::2]
    return np.asarray(voltages.transpose(1, 2, 0) - np.eye(circuit.ports))


def _deck(circuit: Circuit, band: tuple[float, float], points: int) -> str:
    circuit = numbered(circuit)
    ports = circuit.pins[:-1]
    cards = [netlist(circuit, "model"), f"X1 {' '.join(ports)} 0 model"]
    control = ["set wr_singlescale", "option numdgt=15"]
    for k, port in enumerate(ports):
        cards += [f"V{k} s{k} 0 DC 0 AC 0", f"R{k} s{k} {port} {float(circuit.z0)!r}"]
        control += [
            f"alter v{k} acmag=2",
            f"ac lin {int(points)} {float(band[0])!r} {float(band[1])!r}",
            f"wrdata port{k} {' '.join(f'v({node})' for node in ports)}",
            f"alter v{k} acmag=0",
        ]
    return "\n".join([*cards, ".control", *control, "quit", ".endc", ".end", ""])
