"""What the definitions of UTRA FDD and TDD have in common."""

from abc import abstractmethod

from inchannel.phy.utra.slots import Composition, Framing
from inchannel.phy.utra.spreading import ROLL_OFF
from inchannel.testmodels.signal import Channel, Signal

_SPACING_HZ = {3.84e6: 5e6, 1.28e6: 1.6e6}


class UtraSignal(Signal):
    """A signal of spread chips with a root-raised-cosine pulse."""

    @property
    @abstractmethod
    def framing(self) -> Framing:
        """Where the slots under test lie."""

    @abstractmethod
    def composition(self) -> Composition:
        """Build the slots under test."""

    @property
    def channel(self) -> Channel:
        """The signal's place in the spectrum. Four samples a chip just show the first adjacent channels."""
        rate_hz = self.framing.chip_rate_hz
        occupied_hz = rate_hz * (1 + ROLL_OFF)
        return Channel(
            bandwidth_hz=_SPACING_HZ[rate_hz],
            occupied_hz=occupied_hz,
            neighbour_edge_hz=_SPACING_HZ[rate_hz] - occupied_hz / 2,
            nominal_rate_hz=4 * rate_hz,
            shaped_rate_hz=4 * rate_hz,
            noise_bandwidth_hz=rate_hz,
        )
