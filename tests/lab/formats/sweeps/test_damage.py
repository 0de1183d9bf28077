"""Whatever happens to a file, the reader gives a sweep or an InputError, and no wrong points."""

import io
import random
import zipfile

import numpy as np
import pytest

from lab.formats.performance_table import read_performance
from lab.formats.toml import parse_toml
from lab.store.manifest import read_manifest
from lab.store.name_pattern import parse_pattern
from models.errors import InputError
from tests.support.sweep_files import (
    DB,
    DEG,
    F,
    Files,
    Z,
    feko_output,
    kc901,
    nec_output,
    openems_signals,
    rows,
    siglent,
    workbook,
)

TABLE = rows(F, DB, DEG, form="{:.8e}")
PAIRS = rows(DB, DEG, delimiter=",", form="{:.8e}")
SAMPLES = {
    "a.s1p": "! Parameters = {l=1}\n# Hz S DB R 50\n" + TABLE,
    "a.s2p": "# Hz S DB R 50\n" + rows(F, *(DB, DEG) * 4, form="{:.8e}"),
    "a.ts": "[Version] 2.0\n# Hz S DB\n[Number of Ports] 1\n[Reference] 50\n[Network Data]\n"
    + TABLE,
    "a.csv": "Freq (Hz),S11 (dB),S11 (deg)\n" + TABLE.replace(" ", ","),
    "b.csv": '"Freq [Hz]","dB(S(1,1)) [] - l=\'1\'","dB(S(1,1)) [] - l=\'2\'"\n'
    + rows(F, DB, DB / 2, delimiter=",", form="{:.8e}"),
    "a.txt": f"BEGIN\nDB\n{TABLE}END\n",
    "a.cti": "CITIFILE A.01.00\nVAR FREQ MAG 11\nDATA S[1,1] DBANGLE\nSEG_LIST_BEGIN\n"
    f"SEG 8e8 1e9 11\nSEG_LIST_END\nBEGIN\n{PAIRS}END\n",
    "a.mdf": f"BEGIN A\n# Hz S DB R 50\n% F n11x n11y\n{TABLE}END\n",
    "a.out": nec_output(),
    "b.out": feko_output(),
    "c.out": feko_output(75),
    "c.csv": siglent("Smith,R+jX", Z.real, Z.imag, F * 0, unit=",F"),
    "d.csv": "name,freq_hz,r_ohm,x_ohm,place,note\n"
    + "".join(f"a,{f},{z.real},{z.imag},lab,none\n" for f, z in zip(F, Z, strict=True)),
}
SCRAPS = [
    *'\n\n ,;"#![]%=-.e0\t(',
    "nan",
    "inf",
    "1e400",
    "END",
    "BEGIN\n",
    "1j",
    "! Port Impedance 0 0\n",
]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_cut_in_its_last_rows_is_refused_or_holds_true_points(tmp_path, name):
    files, text = Files(tmp_path), SAMPLES[name]
    whole = files.read_all(text, name)[-1].sweep
    for length in range(len(text) - 90, len(text)):
        try:
            cut = files.read_all(text[:length], name)[-1].sweep
        except InputError:
            continue
        np.testing.assert_array_equal(cut.s, whole.s[: cut.points], err_msg=text[:length])


def damaged(text, seed, count):
    chance = random.Random(seed)
    for _ in range(count):
        worse = text
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(chance.choice([min(100, len(worse)), len(worse)]) or 1)
            worse = worse[:at] + chance.choice(SCRAPS) + worse[at + chance.choice([0, 1, 9, 60]) :]
        yield worse


def outcomes(read, inputs):
    """Whether some are read and some refused; any other error escapes."""
    found = set()
    for content in inputs:
        try:
            read(content)
            found.add("read")
        except InputError:
            found.add("refused")
    return found


BOTH = {"read", "refused"}
COUNT = 100


@pytest.mark.parametrize("name", [*SAMPLES, "a.ini"])
def test_random_damage_never_gives_a_traceback(tmp_path, name):
    texts = damaged(SAMPLES.get(name, kc901()), name, COUNT)
    assert outcomes(lambda text: Files(tmp_path).read_all(text, name), texts) == BOTH


def test_damaged_openems_signals(tmp_path):
    files, (voltage, current) = Files(tmp_path), openems_signals(120, step=1.5e-10)
    files.write(current, "port_it1")
    texts = damaged(voltage, 1, COUNT // 2)
    assert outcomes(lambda text: files.read_all(text, "port_ut1"), texts) == BOTH


def test_damaged_workbooks(tmp_path):
    whole = workbook(a=[("Freq (Hz)", "S11 (dB)"), *zip(F, DB, strict=True)])
    archive, chance = zipfile.ZipFile(io.BytesIO(whole)), random.Random(1)

    def worse():
        for seed in range(COUNT // 2):
            data, victim = io.BytesIO(), chance.choice(archive.namelist())
            with zipfile.ZipFile(data, "w") as copy:
                for name in archive.namelist():
                    text = archive.read(name).decode()
                    copy.writestr(name, next(damaged(text, seed, 1)) if name == victim else text)
            yield data.getvalue()
            at = chance.randrange(len(whole))
            yield whole[:at] + chance.randbytes(2) + whole[at + chance.choice([2, 5000]) :]

    assert outcomes(lambda data: Files(tmp_path).read_all(data, "a.xlsx"), worse()) == BOTH


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (
            read_performance,
            "MHz,Gain (dBi),Efficiency (%)\n" + rows(F / 1e6, DB, -DB, delimiter=","),
        ),
        (read_manifest, "file;dut;gap [mm];port\n" + "a.s1p;a;2,8;1\nb.s1p;b;110MIL;2\n" * 3),
        (lambda path: parse_toml(path.read_text()), 'a = [1, {b = "x"}]\n[c.d]\ne = 1e3 # f\n'),
        (lambda path: parse_pattern(path.read_text()).match(path), "{family}/*_{gap:mm}_{n}pF"),
    ],
)
def test_our_other_parsers(tmp_path, read, text):
    texts = damaged(text, text, COUNT)
    assert outcomes(lambda worse: read(Files(tmp_path).write(worse)), texts) == BOTH
