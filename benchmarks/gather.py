"""Gathers the outside files on which the benchmarks run: `python -m benchmarks.gather FOLDER`.

`outside_files.tsv` has the origin, licence and checksum of each. They belong to their authors, and
some state no licence, so keep them out of this repository.
"""

import argparse
import csv
import hashlib
import sys
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

LIST = Path(__file__).with_name("outside_files.tsv")
GITHUB = "https://raw.githubusercontent.com"


def gather(folder: Path, source: str | None, listing: Path = LIST) -> list[str]:
    """Fetches what `folder` lacks, unless `source` is None. Returns a line for each fault."""
    with listing.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    faults = []
    for row in rows:
        path = folder / row["file"]
        try:
            if path.exists() or source is None:
                data = path.read_bytes()
            else:
                place = quote("/".join(row[key] for key in ("repository", "commit", "path")))
                with urlopen(f"{source}/{place}", timeout=60) as reply:
                    data = reply.read()
        except OSError as error:
            faults.append(f"{row['file']}: {error}")
            continue
        if hashlib.sha256(data).hexdigest() != row["sha256"]:
            faults.append(f"{row['file']}: its checksum differs")
        elif not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    targets = folder / "targets.tsv"
    if source and folder.exists() and not targets.exists():
        keys = "file", "rms_limit", "reference_order"
        lines = [keys, *([row[key] for key in keys] for row in rows if row["rms_limit"] != "-")]
        targets.write_text("".join("\t".join(line) + "\n" for line in lines), encoding="utf-8")
    return faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--check", action="store_true", help="fetch nothing; only compare")
    arguments = parser.parse_args()
    found = gather(arguments.folder, None if arguments.check else GITHUB)
    print("\n".join(found) or "All files are there, with the right checksums.")
    sys.exit(bool(found))
