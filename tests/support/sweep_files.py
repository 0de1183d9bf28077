"""A known antenna, and ways to write it down and read it back."""

import numpy as np
import pytest

from lab.formats.sweeps.reading import ReadOptions, read_sweeps
from models.errors import InputError

F = np.linspace(800e6, 1000e6, 11)
Z = 35 + 2j * np.pi * F * 40e-9 + 1 / (2j * np.pi * F * 0.8e-12)
S = (Z - 50) / (Z + 50)
DB, DEG = 20 * np.log10(abs(S)), np.angle(S, deg=True)


def rows(*columns, delimiter=" ", form="{!r}"):
    lines = (
        delimiter.join(form.format(float(x)) for x in row) for row in zip(*columns, strict=True)
    )
    return "\n".join(lines) + "\n"


def s1p(scale=1.0):
    return "# Hz S RI R 50\n" + rows(F, scale * S.real, scale * S.imag)


class Files:
    """Writes into a folder and reads back."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="a.s1p"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def read_all(self, content, name="a.s1p", **options):
        return read_sweeps(self.write(content, name), ReadOptions(**options))

    def read(self, content, name="a.s1p", **options):
        (file,) = self.read_all(content, name, **options)
        return file

    def refusal(self, content, name="a.s1p", **options):
        with pytest.raises(InputError) as caught:
            self.read_all(content, name, **options)
        assert name in str(caught.value)
        return str(caught.value)


def assert_is_the_antenna(file, *, phase=True):
    assert file.sweep.frequency.tolist() == F.tolist()
    assert file.sweep.has_phase == phase
    np.testing.assert_allclose(file.sweep.renormalised(50).s11, S if phase else abs(S), atol=1e-12)
