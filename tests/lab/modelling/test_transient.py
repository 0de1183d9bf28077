import numpy as np
import pytest

from lab.modelling.fitting import fit
from lab.modelling.transient import transient
from lab.worker import fit_task
from models.errors import InputError
from models.model import Model
from tests.support.multiports import BAND, lowpass_file
from tests.support.needs import stub_file

LOWPASS = lowpass_file()


def test_a_step_through_a_file_needs_no_database(antlab, tmp_path):
    document = antlab.json("transient", LOWPASS, "--csv", "step.csv", "--plot", "step.svg")
    table = np.genfromtxt(tmp_path / "step.csv", delimiter=",", names=True)
    output = document["responses"][1]
    assert document["signal"] == "step"
    assert not document["warnings"]
    assert table.dtype.names == ("time", "incident", "v1", "v2")
    assert len(table) == document["points"]
    assert table["v2"][-1] == pytest.approx(output["final"]) == pytest.approx(1, abs=0.01)
    assert output["delay_50"] == pytest.approx(0.29e-9, abs=0.02e-9)  # 4 degrees at 40 MHz
    assert document["responses"][0]["delay_50"] is None
    assert "Port 2" in (tmp_path / "step.svg").read_text(encoding="utf-8")
    assert not (tmp_path / "antlab.db").exists()


@pytest.mark.parametrize("rate", ["4G", "4Gb/s", "4Gbps", "4000Mbit/s", "4GBd", "4e9"])
def test_bit_rates_as_engineers_type_them(antlab, rate):
    assert antlab.json("transient", LOWPASS, "--bit-rate", rate)["bit_rate"] == 4e9


def test_the_eye_can_be_measured_again_from_its_csv(antlab, tmp_path):
    arguments = ["--bit-rate", "4G", "--prbs", "9", "--amplitude", "500mV", "--csv", "eye.csv"]
    document = antlab.json("transient", LOWPASS, *arguments)
    time, bit, volts = np.loadtxt(tmp_path / "eye.csv", delimiter=",", skiprows=1).T
    starts = np.arange(511) / 4e9
    sent = np.interp(starts + 0.1e-9, time, bit) == 1
    seen = np.interp(starts + document["latency"], time, volts, period=511 / 4e9)
    assert seen[sent].min() - seen[~sent].max() == pytest.approx(document["eye_height"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--pulse-width", "1ns", "--drive", "2"], "Pulse, 1 ns wide"),
        (["--bit-rate", "4G", "--prbs", "11"], "Height"),
        (["--bit-rate", "20G"], "closed"),
    ],
)
def test_text_and_picture_say_the_same(antlab, tmp_path, arguments, words):
    text = antlab("transient", LOWPASS, *arguments, "--plot", "out.svg").stdout
    assert words in text
    assert words.split(",")[0] in (tmp_path / "out.svg").read_text(encoding="utf-8")
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 80


def test_a_stored_device_gives_what_its_file_gives(antlab, monkeypatch):
    antlab("import", LOWPASS, "--dut", "filter")
    monkeypatch.setattr(fit_task, "with_search", lambda result, *_: result)  # no circuit is used
    for options in ([], ["--order", "6"], ["--port", "2"]):
        stored, file = (antlab.json("transient", name, *options) for name in ("filter", LOWPASS))
        assert stored == file


def test_an_antennas_step_comes_with_a_warning(antlab):
    assert "nothing true about DC" in antlab("transient", stub_file("0")).stderr


def test_python_takes_a_fit_a_model_or_a_network():
    result = fit(LOWPASS)
    sources = (result, result.model, result.to_network())
    heights = [transient(source, bit_rate=4e9).signal.height for source in sources]
    assert heights == pytest.approx([heights[0]] * 3, abs=0.01)
    with pytest.raises(InputError, match="unstable"):
        transient(Model([1e9], [1e8], [[0.0]], BAND))


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["missing.s2p"], 1, "no such file"),
        ([stub_file("0"), "--bit-rate", "1G"], 1, "one port"),
        ([LOWPASS, "--bit-rate", "fast"], 2, "not a number"),
        ([LOWPASS, "--bit-rate", "0"], 1, "positive"),
        ([LOWPASS, "--bit-rate", "1G", "--observe", "1"], 1, "driven"),
        ([LOWPASS, "--bit-rate", "1G", "--pulse-width", "1ns"], 1, "leave out"),
        ([LOWPASS, "--bit-rate", "1G", "--rise-time", "2ns"], 1, "does not fit"),
        ([LOWPASS, "--prbs", "9"], 1, "--bit-rate"),
        ([LOWPASS, "--drive", "3"], 1, "no port 3"),
        ([LOWPASS, "--duration", "-1ns"], 1, "positive"),
        ([LOWPASS, "--points", "1"], 1, "from 2"),
        ([LOWPASS, "--sweep", "1"], 1, "stored"),
        ([LOWPASS, "--plot", "eye.doc"], 2, ".png"),
    ],
)
def test_mistakes_are_explained(antlab, arguments, status, message):
    assert message in antlab("transient", *arguments, status=status).stderr


def test_the_input_is_never_written_over(antlab, tmp_path):
    (tmp_path / "f.s2p").write_bytes(LOWPASS.read_bytes())
    assert "is the input" in antlab("transient", "f.s2p", "--csv", "f.s2p", status=1).stderr
    assert (tmp_path / "f.s2p").read_bytes() == LOWPASS.read_bytes()
