import shlex
from pathlib import Path

import pytest

from tests.support.needs import stub_file


def test_the_demo_does_the_whole_job_twice_and_its_advice_works(antlab, tmp_path):
    text = antlab("demo", "my demo").stdout
    assert "Band 1 falls 13.3 MHz" in text
    assert "stub_length retunes the mode of band 2" in text
    assert max(len(line) for line in text.splitlines() if "antlab " not in line) <= 80
    bundle = {path.name: path.read_bytes() for path in Path("my demo/ANT-100").iterdir()}
    assert b"pifa" not in b"".join(bundle.values())

    again = antlab.json("demo", "my demo")
    assert [(s["sweep_id"], s["status"], s["origin"]) for s in again["sweeps"]] == [
        (k, "fitted", "simulated") for k in (1, 2, 3, 4)
    ]
    lengths = [s["geometry"]["stub_length"]["value"] for s in again["sweeps"]]
    assert lengths == pytest.approx([0, 0.0028, 0.0068, 0.0108])
    assert Path(again["export"], "ANT-100.cir").read_bytes() == bundle["ANT-100.cir"]
    assert "<svg" in Path(again["report"]).read_text(encoding="utf-8")
    assert [path.name for path in tmp_path.iterdir()] == ["my demo"]

    advice = text.partition("Try next:")[2].replace("\\", "/").strip().splitlines()
    assert len(advice) == 5
    assert advice[0].endswith(" serve")  # which would not return
    for line in advice[1:]:
        antlab(*shlex.split(line)[1:])


def test_the_demo_keeps_out_of_a_real_database(antlab):
    antlab("import", stub_file("0"), "--dut", "mine")
    assert "a folder of its own" in antlab("demo", ".", status=1).stderr
    assert [sweep["dut"] for sweep in antlab.json("list")] == ["mine"]
