"""`antlab match` beside a brute-force search, and the time that it and `antlab optimise` take.

    python -m benchmarks.matching [FOLDER]

FOLDER holds the public antenna sweeps. Times are of the whole command. The brute force tries 4000
random sets of values on every ladder of series and shunt parts and polishes the best three of
each; it knows no traps and no smallest part. Both rank by the loss with exact values.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

from lab.formats.sweeps.reading import read_sweep
from models.quantities import parse_band
from tests.support.ladders import brute_force

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
STUB = EXAMPLES / "stub_family" / "pifa_stub_10.8mm.s1p"
CASES = {
    "cellular_large_raw_p9371a.s1p": ("824:960MHz", "1710:1990MHz"),
    "gnss_l1_l5_dualband_znd.s1p": ("GPSL5", "GPSL1"),
    "lwa_dipole_ew_fieldfox.s1p": ("30:80MHz",),
    "optenni_example_1g9.s1p": ("GSM900", "1710:2170MHz"),
    "patch_2g4_fieldfox.s1p": ("ISM2400",),
    "pcb_868_coax.s1p": ("863:928MHz",),
}


def antlab(*arguments: object) -> tuple[float, dict]:
    start = time.perf_counter()
    command = [sys.executable, "-m", "lab", *map(str, arguments), "--json"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, json.loads(run.stdout)


def compare(path: Path, bands: tuple[str, ...]) -> None:
    sweep, edges = read_sweep(path).sweep, [parse_band(band) for band in bands]
    for elements, lossless in ((2, True), (4, True), (4, False)):
        options = [*(f"--band={band}" for band in bands), "--part-tolerance=0"]
        options += ["--lossless"] if lossless else []
        seconds, result = antlab("match", path, "--elements", elements, *options)
        best = brute_force(sweep, edges, elements, (1e30, 1e30) if lossless else (50, 200))
        print(
            f"| {path.stem} | {elements} {'lossless' if lossless else 'lossy'} "
            f"| {result['before']['loss_db']:.2f} | {result['loss_db']:.3f} | {best:.3f} "
            f"| {seconds:.1f} |",
            flush=True,
        )


def main() -> None:
    print("| Antenna | Parts | Before (dB) | match (dB) | Brute force (dB) | match (s) |")
    print("|---|---|---|---|---|---|")
    compare(STUB, ("GSM900", "GSM1800"))
    for name, bands in CASES.items() if len(sys.argv) > 1 else ():
        compare(Path(sys.argv[1], name), bands)
    for extra in ((), ("--pareto",)):
        seconds, _ = antlab("optimise", EXAMPLES / "short_ifa" / "pair.toml", *extra)
        print(f"\n{' '.join(['optimise pair.toml', *extra])}: {seconds:.1f} s")


if __name__ == "__main__":
    main()
