"""The NanoVNA-F family, and the SV4401A and SV6301A, which keep its shell."""

from instruments.nanovna_original import BufferedNanoVna


class NanoVnaF(BufferedNanoVna):
    name = "nanovna-f"
    title = "NanoVNA-F, F V2, F V3, SV4401A, SV6301A"
    identity = r"NanoVNA,(NanoVNA-F|SV\d{4}A|JNCRadio)"
    # From the V2 on, `cal` lists the standards themselves.
    full_calibrations = ({"load", "Es", "Er"}, {"load", "open", "short"})
