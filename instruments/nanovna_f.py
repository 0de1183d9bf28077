"""The NanoVNA-F family, and the SV4401A and SV6301A, which keep its shell."""

import re

from instruments.nanovna_original import BufferedNanoVna
from instruments.values import Settings


class NanoVnaF(BufferedNanoVna):
    name = "nanovna-f"
    title = "NanoVNA-F, F V2, F V3, SV4401A, SV6301A"
    identity = r"NanoVNA,(NanoVNA-F|SV\d{4}A|JNCRadio)"
    # From the V2 on, `cal` lists the standards themselves.
    full_calibrations = ({"load", "Es", "Er"}, {"load", "open", "short"})

    def apply(self, changes: dict[str, float], found: Settings) -> None:
        """The first F loads a saved calibration for each new range, as the original does."""
        if changes.keys() & {"start", "points"} and not re.search(r"V\d|JNC", self.model):
            self.guard_calibration()
        super().apply(changes, found)
