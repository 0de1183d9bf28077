"""Every study command gives an answer or an `AntlabError`, whatever the dips do."""

import json
from contextlib import suppress

import numpy as np
import pytest

import lab
from models.errors import AntlabError
from tests.support.awkward_families import KINDS, add_awkward


def run_everything(database, folder, lengths):
    """The study; any other command may refuse, but only with a reason."""
    study = lab.trends(database, "f")
    json.dumps(study.to_dict(), allow_nan=False)
    assert study.findings == lab.trends(database, "f").findings
    for length in (np.mean(lengths[:2]), lengths[0], 1.6 * lengths[-1]):
        found = lab.predict(database, "f", {"length": f"{length}mm"})
        assert np.abs(found.sweep.s11).max() <= 1 + 1e-9
        json.dumps(found.to_dict(), allow_nan=False)
    json.dumps(lab.compare(database, "f").to_dict(), allow_nan=False)
    for call in (
        study.netlist,
        lambda: lab.tune(database, "f", resonance=1.3e9),
        lambda: lab.tune(database, "f", bands=["1250:1300MHz"]),
        lambda: lab.write_report(database, "f", folder / "f.html") if len(lengths) < 3 else None,
    ):
        with suppress(AntlabError):
            call()
    return study


@pytest.mark.parametrize("kind", KINDS)
def test_every_study_command_answers(database, tmp_path, kind):
    study = run_everything(database, tmp_path, add_awkward(database, kind, 0))
    assert study.circuit.family.own_rms < 0.006
