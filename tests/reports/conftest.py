import pytest

import inchannel as ic


@pytest.fixture(scope="session")
def result():
    waveform = ic.generate("E-TM3.1", bandwidth_mhz=1.4, sample_rate_hz=1.92e6, impairments=["noise=30"], seed=1)
    return ic.verify(waveform, "E-TM3.1")
