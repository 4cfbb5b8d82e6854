import numpy as np
import pytest

import inchannel as ic
from inchannel import cli
from inchannel.api import streams
from inchannel.generator import Synthesis


@pytest.mark.parametrize("tail", [["noise=30"], ["reference-error=0.37", "frequency-offset=123.4", "noise=30"]])
def test_block_by_block_equals_all_at_once(tail, monkeypatch):
    keys = {"impairments": ["rapp=9", "timing-offset=100.5", *tail], "seed": 3, "carrier_hz": 2e9}
    signal = ic.define("E-TM3.1", bandwidth_mhz=1.4)
    whole = ic.generate(signal, frames=30, sample_rate_hz=1.92e6, **keys)
    monkeypatch.setattr(streams, "WHOLE_SAMPLES", 1000)
    stream = streams.generated(signal, Synthesis(frames=30, sample_rate_hz=1.92e6), None, **keys)
    assert len(list(stream.blocks())) == 2
    joined = stream.gather()
    assert (len(joined), joined.loops, joined.truth.impairments) == (len(whole), whole.loops, whole.truth.impairments)
    assert np.abs(joined.samples - whole.samples).max() < 1e-5
    late = ic.verify(ic.Waveform(joined.samples[500_000:], 1.92e6))
    assert [check.describe() for check in ic.hold_against(late, joined.truth) if not check.passed] == []


def test_a_file_from_elsewhere_is_recognised_for_its_truth(tmp_path):
    ic.generate("E-TM3.1", bandwidth_mhz=1.4, cell_id=9).samples.tofile(tmp_path / "theirs.cf32")
    spoiling = ["--sample-rate", "7.68M", "--impair", "noise=30", "-o", str(tmp_path / "ours.sigmf")]
    assert cli.run(["impair", str(tmp_path / "theirs.cf32"), *spoiling]) == 0
    truth = ic.read_truth(tmp_path / "ours.sigmf")
    assert (truth.signal["cell_id"], truth.expected["evm_percent"].value) == (9, pytest.approx(3.2, abs=0.05))
