"""Both examples of Karlsson and Carlsson, from NEC decks to optimised parts. Needs nec2c.

python examples/short_ifa/reproduce.py FOLDER    decks, results and plots go there
python examples/short_ifa/reproduce.py --data    make examples/short_ifa/data again
"""

import argparse
import re
import tempfile
from pathlib import Path

import numpy as np
from decks import loaded_deck, ports_deck, run_nec

from antlab import Sweep, evaluate, optimise
from lab.files import write_file
from lab.formats.patterns.nec import read_nec_antenna
from lab.formats.patterns.reading import read_patterns
from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.antenna.pattern import Pattern, isotropic_power

HERE = Path(__file__).resolve().parent
ANTENNAS = {"single": 1, "pair": 2}
FULL, CUT = 40, 25
FREQUENCIES, STEP = np.linspace(1750e6, 1850e6, 5), 15


def write_ffd(patterns: list[Pattern]) -> str:
    """Patterns of one evenly spaced grid, one for each frequency, to five digits."""
    grid = patterns[0].grid
    lines = [f"{angles[0]:g} {angles[-1]:g} {len(angles)}" for angles in (grid.theta, grid.phi)]
    lines.append(f"Frequencies {len(patterns)}")
    for pattern in patterns:
        lines.append(f"Frequency {pattern.frequency:.12g}")
        rows = np.ascontiguousarray(pattern.field).view(float).reshape(-1, 4)
        lines += [" ".join(f"{value:.5g}" for value in row) for row in rows]
    return "\n".join(lines) + "\n"


def write_data(folder):
    """The cut antennas as Touchstone and .ffd files, coarse enough to keep."""
    for name, count in ANTENNAS.items():
        with tempfile.TemporaryDirectory() as scratch:
            output = run_nec(ports_deck(CUT, count, FREQUENCIES[::2], 30), Path(scratch, name))
            antenna, _ = read_nec_antenna(output.read_text(encoding="ascii"))
        sweep = Sweep(antenna.frequency, antenna.s.round(7))
        text = write_touchstone(sweep, ["Simulated with NEC-2 (nec2c), not measured."])
        write_file(folder / f"{name}.s{2 * count}p", text)
        for port in range(antenna.ports):
            pairs = zip(antenna.fields[:, port].round(4), antenna.frequency, strict=True)
            patterns = [Pattern(antenna.grid, field, frequency) for field, frequency in pairs]
            write_file(folder / f"{name}_{port + 1}.ffd", write_ffd(patterns))


def design(name, output, path, *, bare=False):
    """The design of that name on fresh NEC output. Bare, it has no parts: Z3 alone stays open."""
    text = (HERE / f"{name}.toml").read_text(encoding="utf-8")
    text = re.sub(r"(?s)sweep = .*?\n\n", f'nec = "{output.name}"\n\n', text, count=1)
    if bare:
        text = re.sub(r'(?<="p3", "p4"\]\n)value = .*', 'value = "open"', text)
        text = re.sub(r"value = \[.*", 'value = "short"', text)
    return write_file(path, text)


def report(label, result):
    worst, parts = result.worst, result.network.places
    figures = f"{worst['total_efficiency_db']:6.2f} dB"
    if result.pairs:
        gain = result.apparent_diversity_gain_db.min()
        figures += f", correlation {worst['correlation']:.3f}, diversity gain {gain:5.2f} dB"
    print(f"  {label:26}{figures}")
    if any(place.choices[0].low for place in parts):
        print(f"  {'':26} {', '.join(f'{p.name} {p.choices[0]}' for p in parts)}")


def check(result, count, path):
    """Against a run of NEC that has the parts in it."""
    deck = loaded_deck(CUT, count, FREQUENCIES, STEP, result.to_dict()["parts"])
    direct = iter(read_patterns(run_nec(deck, path))[0])
    efficiency, gain = [], []
    for point in range(len(FREQUENCIES)):
        for feed, pattern in zip(result.feeds, direct, strict=False):
            ours, theirs = isotropic_power(feed.beam.field[point]), isotropic_power(pattern.field)
            efficiency.append(feed.total_efficiency[point] / pattern.integrated_power())
            gain += list((ours / theirs)[theirs > theirs.max() / 100])
    apart = [np.abs(10 * np.log10(ratios)).max() for ratios in (efficiency, gain)]
    print(
        "  NEC with those parts in the deck: efficiency {:.3f} dB, gain {:.3f} dB off".format(
            *apart
        )
    )


def reproduce(name, folder):
    count = ANTENNAS[name]
    print(f"{name}: worst total efficiency from 1750 to 1850 MHz")
    for length in (FULL, CUT):
        output = run_nec(
            ports_deck(length, count, FREQUENCIES, STEP), folder / f"{name}_{length}mm"
        )
        bare = design(name, output, output.with_suffix(".toml"), bare=True)
        report(f"{length} mm, no parts", evaluate(bare))
    free = design(name, output, folder / f"{name}.toml")
    best = optimise(free, pareto=count > 1, output=folder / f"{name}_best.toml")
    best.save_plot(folder / f"{name}_best.png")
    report(f"{CUT} mm, optimised", best.evaluation)
    check(best.evaluation, count, folder / f"{name}_loaded")
    ideal = optimise(free, lossless=True, output=folder / f"{name}_lossless.toml")
    report("optimised as lossless", ideal.evaluation)
    report("those parts with 2 ohms", evaluate(ideal.output))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("folder", nargs="?", type=Path, help="for decks, results and plots")
    what.add_argument("--data", action="store_true", help="make the folder data again")
    arguments = parser.parse_args()
    if arguments.data:
        write_data(HERE / "data")
        return
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in ANTENNAS:
        reproduce(name, arguments.folder)


if __name__ == "__main__":
    main()
