"""What the UE transmit modulation test (TS 36.101 annex F) must read."""

from inchannel.impairments.expected.eutra_uplink.preambles import expect_preambles
from inchannel.impairments.expected.eutra_uplink.readings import expect_slots
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.testmodels.eutra_uplink import Prach, Pucch, Pusch

__all__ = ["expect"]


def expect(scene: Scene) -> Expectation:
    """Return the readings of a PUSCH, a PUCCH or preambles."""
    if isinstance(scene.signal, Pusch | Pucch):
        return expect_slots(scene, scene.signal)
    if isinstance(scene.signal, Prach):
        return expect_preambles(scene, scene.signal)
    return Expectation({}, notes=("Annex F has no test of an SRS on its own, so no readings are expected.",))
