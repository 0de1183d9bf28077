"""A passive model of a wire antenna from as few NEC-2 solutions as will do. Needs nec2c.

    python examples/adaptive_sampling/drive_nec2c.py [DECK.nec] [--band LO:HI] [-o MODEL.cir]

The deck must have one source. Its FR card is replaced by one frequency at a time. If a Touchstone
file of the same name lies beside it, the model is compared with that afterwards.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from antlab import AntlabError, fit_response, netlist, read_sweep, synthesise
from models.arrays import rms
from models.quantities import parse_band

DECK = Path(__file__).resolve().parents[1] / "stub_family" / "pifa_stub_10.8mm.nec"


def input_impedance(deck: str, frequency: float) -> complex:
    """One run of nec2c."""
    cards, found = re.subn(r"(?m)^FR\b.*$", f"FR 0 1 0 0 {frequency / 1e6:.9f} 0", deck)
    if found != 1:
        sys.exit(f"The deck must have one FR card, and has {found}.")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.nec").write_text(cards, encoding="latin-1")
        subprocess.run(["nec2c", "-i", "in.nec", "-o", "out.txt"], cwd=folder, check=False)
        report = Path(folder, "out.txt").read_text(encoding="latin-1")
    if "ANTENNA INPUT PARAMETERS" not in report:
        sys.exit(f"nec2c gave no impedance. It ended with:\n{report[-400:]}")
    # After two lines of headings: tag, segment, then voltage, current and impedance in pairs.
    row = report.split("ANTENNA INPUT PARAMETERS")[1].splitlines()[3].split()
    impedance = complex(float(row[6]), float(row[7]))
    print(f"{frequency / 1e6:10.3f} MHz  {impedance:.2f} ohm", flush=True)
    return impedance


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("deck", nargs="?", type=Path, default=DECK)
    parser.add_argument("--band", type=parse_band, default="700MHz:2.5GHz")
    parser.add_argument("--tolerance", type=float, default=1e-3)
    parser.add_argument("-o", "--output", type=Path)
    arguments = parser.parse_args()
    if not shutil.which("nec2c"):
        sys.exit("nec2c is not on the PATH; on Debian, install the package nec2c.")
    deck = arguments.deck.read_text(encoding="latin-1")

    fit = fit_response(
        lambda frequency: input_impedance(deck, frequency),
        arguments.band,
        parameter="z",
        tolerance=arguments.tolerance,
    )

    print(f"{fit.samples} solutions, order {fit.order}, estimated RMS error {fit.rms:.1e}")
    for warning in fit.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if (reference := arguments.deck.with_suffix(".s1p")).exists():
        sweep = read_sweep(reference).sweep.within(arguments.band).renormalised(fit.model.z0)
        error = rms(fit.response(sweep.frequency) - sweep.s)
        print(f"Against all {sweep.points} points of {reference.name}: RMS error {error:.1e}")
    if arguments.output:
        arguments.output.write_text(netlist(synthesise(fit.model)), encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except (AntlabError, OSError) as error:
        sys.exit(str(error))
