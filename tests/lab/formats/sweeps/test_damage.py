"""Whatever happens to a file, the reader gives a sweep or an InputError, and no wrong points."""

import random

import numpy as np
import pytest

from models.errors import InputError
from tests.support.sweep_files import DB, DEG, F, Files, rows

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


@pytest.mark.parametrize("name", SAMPLES)
def test_random_damage_never_gives_a_traceback(tmp_path, name):
    files, chance, outcomes = Files(tmp_path), random.Random(name), set()
    for _ in range(150):
        text = SAMPLES[name]
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(chance.choice([min(100, len(text)), len(text)]))
            text = text[:at] + chance.choice(SCRAPS) + text[at + chance.choice([0, 1, 9, 60]) :]
        try:
            outcomes.add(bool(files.read_all(text, name)))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
