"""A folder of vendors' two-port files, as parts to match with."""

from pathlib import Path

from lab.files import PathLike
from lab.formats.sweeps.reading import read_sweep
from lab.formats.text import naming
from models.errors import InputError
from models.matching.load import Bands
from models.matching.parts import Part
from models.matching.vendor import fit_part

_MOST_NAMED = 5


def read_stock(folder: PathLike, bands: Bands) -> tuple[list[Part], list[str]]:
    """The usable parts among the .s2p files in and under `folder`, and why others are not."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder; name one that holds the parts' .s2p files")
    paths = sorted(path for path in Path(folder).rglob("*") if path.suffix.lower() == ".s2p")
    parts, faults = [], []
    for path in paths:
        try:
            sweep = read_sweep(path).sweep
            with naming(path):
                parts.append(fit_part(sweep, bands, path.stem))
        except InputError as error:
            faults.append(str(error))
    if not parts:
        why = f" ({faults[0]})" if faults else ""
        raise InputError(f"{folder} holds no .s2p file of an L or C that suits the bands{why}")
    warnings = [f"left out {fault}" for fault in faults[:_MOST_NAMED]]
    if len(faults) > _MOST_NAMED:
        warnings.append(f"left out {len(faults) - _MOST_NAMED} more files of {folder}")
    if len({part.kind for part in parts}) == 1:
        only = "inductors" if parts[0].kind == "L" else "capacitors"
        warnings.append(f"{folder} gives only {only}, so the networks hold nothing else")
    return parts, warnings
