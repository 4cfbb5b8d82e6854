"""A waveform's label is used only where the blind search cannot name the signal."""

import inchannel as ic


def test_a_reference_channel_is_named_by_its_label():
    result = ic.verify(ic.generate("A1-1", rnti=77))
    assert (result.signal["name"], result.measurements["throughput_percent"].value) == ("A1-1", 100)
    assert any("labelled A1-1" in note for note in result.notes)


def test_a_wrong_label_changes_nothing():
    waveform = ic.generate("E-TM3.1", bandwidth_mhz=1.4)
    for label in ({"name": "E-TM1.1"}, {"name": "E-TM3.1", "cell_id": 9}, {"name": "E-TM9"}, {"cell_id": 2}):
        result = ic.verify(waveform.replace(truth=ic.Truth(signal=label)))
        assert (result.signal["name"], result.signal["cell_id"], result.verdict) == ("E-TM3.1", 1, "pass")


def test_a_written_clean_signal_carries_its_expected_readings(tmp_path):
    ic.write(tmp_path / "clean.sigmf", ic.generate("E-TM3.1", bandwidth_mhz=1.4))
    assert 0 < ic.read_truth(tmp_path / "clean.sigmf").expected["evm_percent"].value < 0.4


def test_a_label_that_is_not_known_does_not_stop_a_write(tmp_path):
    ic.write(tmp_path / "a.sigmf", ic.Waveform([1, 1j], 1e6, truth=ic.Truth(signal={"name": "NR-TM1"})))
    assert ic.read_truth(tmp_path / "a.sigmf").signal == {"name": "NR-TM1"}
