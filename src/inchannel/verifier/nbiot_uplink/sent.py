"""What a UE was found to have sent: slots of an NPUSCH, or preambles. Either is a unit of the basic EVM."""

from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from inchannel.arrays import Complex, Ints, Mask
from inchannel.phy.eutra.windows import Windows
from inchannel.phy.nbiot import nprach
from inchannel.phy.nbiot.carrier import TONE_OFFSET, channel_tones, place_windows, table
from inchannel.phy.nbiot.npusch import Allocation
from inchannel.phy.ofdm import TS_PER_SECOND, OfdmBlock
from inchannel.phy.qam import MODULATION_BY_BITS
from inchannel.testmodels.nbiot_uplink import NbiotUplinkSignal, Nprach, NpuschSignal
from inchannel.testmodels.nbiot_uplink.npusch import describe
from inchannel.verifier.nbiot.alignment import Lock, Recording
from inchannel.verifier.nbiot_uplink.fit import ideal_samples, refine


@dataclass(frozen=True, eq=False)
class Slots:
    """NPUSCH slots; `grid[slot, symbol, tone]` is as sent, but for a gain in each slot."""

    allocation: Allocation
    starts_ts: Ints
    grid: Complex

    unit = "slot"

    @property
    def unit_ts(self) -> int:
        """The length of a slot."""
        return self.allocation.slot_ts

    @property
    def spacing_hz(self) -> float:
        """The distance between tones."""
        return self.allocation.spacing_hz

    @property
    def bodies_ts(self) -> Ints:
        """Where in a unit each symbol's body starts."""
        return self.allocation.bodies_ts

    @property
    def label(self) -> str:
        """The kind of transmission. Bursts of one kind are averaged together."""
        return f"NPUSCH format {self.allocation.format}, {describe(self.allocation)}"

    @property
    def modulation(self) -> str:
        """The modulation whose limit applies."""
        return MODULATION_BY_BITS[self.allocation.bits_per_symbol]

    def windows(self, rate_hz: float) -> Windows:
        """Place the FFT windows; the first 16 Ts of a slot's longer prefix do not count."""
        return place_windows(int(self.allocation.prefixes_ts.min()), table("evm_windows")["npusch"], rate_hz)

    def block(self) -> OfdmBlock:
        """Return the ideal symbols."""
        return self.allocation.block(self.grid, self.starts_ts)

    def elements(self) -> Complex:
        """Return `[unit, symbol, tone of the channel]`."""
        whole = np.zeros((*self.grid.shape[:2], len(channel_tones(self.spacing_hz))), np.complex64)
        whole[..., self.allocation.columns] = self.grid
        return whole

    def picked(self, which: Ints | Mask, starts_ts: Ints) -> Self:
        """Return some of the units, at new places."""
        return replace(self, starts_ts=starts_ts, grid=self.grid[which])


@dataclass(frozen=True, eq=False)
class Preambles:
    """NPRACH preambles, as the tone of each `[preamble, symbol group]`."""

    format: int
    starts_ts: Ints
    tones: Ints

    unit = "preamble"
    spacing_hz = nprach.NPRACH_SPACING_HZ
    modulation = "QPSK"

    @property
    def unit_ts(self) -> int:
        """The length of a preamble."""
        return nprach.GROUPS * nprach.group_ts(self.format)

    @property
    def bodies_ts(self) -> Ints:
        """Where in a unit each of the 20 symbols starts."""
        groups = np.arange(nprach.GROUPS) * nprach.group_ts(self.format) + nprach.prefix_ts(self.format)
        return (groups[:, None] + np.arange(nprach.GROUP_SYMBOLS) * round(TS_PER_SECOND / self.spacing_hz)).ravel()

    @property
    def label(self) -> str:
        """The kind of transmission."""
        return f"NPRACH format {self.format}"

    def windows(self, rate_hz: float) -> Windows:
        """Place the FFT windows in the group's prefix."""
        return place_windows(nprach.prefix_ts(self.format), table("evm_windows")["nprach"][self.format], rate_hz)

    def block(self) -> OfdmBlock:
        """Return the ideal symbol groups."""
        return nprach.nprach_block(self.format, self.tones, self.starts_ts)

    def elements(self) -> Complex:
        """Return `[unit, symbol, tone of the channel]`. Half a cycle too many makes a group's symbols alternate."""
        signs = np.cos(2 * np.pi * TONE_OFFSET * np.arange(nprach.GROUP_SYMBOLS), dtype=np.float32)
        return (self.block().grid[:, None] * signs[:, None]).reshape(len(self.tones), len(self.bodies_ts), -1)

    def picked(self, which: Ints | Mask, starts_ts: Ints) -> Self:
        """Return some of the units, at new places."""
        return replace(self, starts_ts=starts_ts, tones=self.tones[which])


Sent: TypeAlias = Slots | Preambles


@dataclass(frozen=True, eq=False)
class Run:
    """Units that share one lock, whose time 0 is the start of the first."""

    sent: Sent
    lock: Lock
    signal: NbiotUplinkSignal | None = None
    """The definition whose samples these are, if the payload is known."""
    numbers: Ints | None = None
    """With a signal, each unit's number, counted on from the start of one of its periods."""
    looped: bool = False

    @property
    def duration_ts(self) -> int:
        """From the start of the first unit to the end of the last."""
        return int(self.sent.starts_ts[-1]) + self.sent.unit_ts


def period_of(signal: NbiotUplinkSignal) -> tuple[Sent, int]:
    """Return the units of one period of a signal, and its length in Ts."""
    if isinstance(signal, Nprach):
        return Preambles(signal.preamble_format, signal.starts_ts, signal.tones), signal.period_ts
    assert isinstance(signal, NpuschSignal)
    return Slots(signal.allocation, signal.slot_starts_ts, signal.slots()), signal.period_ts


def fitted(recording: Recording, run: Run, coherent: int = 1) -> tuple[Run, float]:
    """Fit a run's lock to its ideal signal, and return the share of the power that is left as error."""
    sent = run.sent
    ideal = ideal_samples(sent.block(), run.duration_ts)
    lock, share = refine(recording, run.lock, ideal, sent.starts_ts, sent.unit_ts, coherent)
    return replace(run, lock=lock), share
