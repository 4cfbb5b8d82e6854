"""What the downlink signals of the user's own design share: the prefix, the control region and a random payload."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from inchannel.arrays import Bits, Ints
from inchannel.errors import UsageError
from inchannel.phy.eutra.cell import Cell
from inchannel.phy.eutra.control import phich_units
from inchannel.phy.eutra.frame import CyclicPrefix, frame_table, resource_blocks
from inchannel.phy.eutra.grid import Grid, Overhead, User, build_grid
from inchannel.phy.qam import Modulation
from inchannel.testmodels.eutra_downlink.carrier import DownlinkSignal

DataModulation = Annotated[
    Literal["QPSK", "16QAM", "64QAM", "256QAM", "1024QAM"], BeforeValidator(lambda text: str(text).upper())
]

_N_G = 1 / 6
_RNTI = 1


class GeneralSignal(DownlinkSignal):
    """A carrier with full control channels and pseudo-random, uncoded data."""

    cyclic_prefix: CyclicPrefix = Field("normal", description="Of the unicast symbols: normal or extended.")
    control_symbols: int | None = Field(
        None, ge=1, le=4, description="The control region: 1 to 3 symbols, or 2 to 4 at 1.4 MHz. By default the least."
    )
    modulation: DataModulation = Field("64QAM", description="QPSK, 16QAM, 64QAM, 256QAM or 1024QAM.")
    payload_seed: int = Field(
        0, ge=0, description="Seeds the payload. The analyser takes the data as known only if this is given."
    )

    @property
    def tested_modulation(self) -> Modulation:
        """The modulation whose EVM is the result."""
        return self.modulation

    @property
    def carrier_blocks(self) -> int:
        """The resource blocks of the channel."""
        return resource_blocks(self.bandwidth_mhz)

    @property
    def _extra_symbol(self) -> int:
        return int(self.carrier_blocks <= 10)

    @property
    def control_length(self) -> int:
        """The symbols of the control region."""
        return self.control_symbols or 1 + self._extra_symbol

    def check_control(self, most: int, where: str) -> None:
        """Refuse a control region that TS 36.211 table 6.7-1 does not allow."""
        least, most = 1 + self._extra_symbol, min(most, 3 + self._extra_symbol)
        if not least <= self.control_length <= most:
            allowed = " or ".join(map(str, range(least, most + 1)))
            raise UsageError(f"control_symbols is {self.control_length}; {where} it must be {allowed}.")

    def payload(self, subframe: int, count: int) -> Bits:
        """Return a subframe's bits. NumPy promises that a bit generator's raw stream never changes."""
        words = np.random.PCG64([self.payload_seed, subframe]).random_raw(-(-count // 64))
        return np.unpackbits(np.asarray(words, "<u8").view(np.uint8), count=count)

    def unicast_grid(
        self, cell: Cell, subframes: Ints, bits: int, blocks: slice, level_db: float = 0.0, dedicated: bool = False
    ) -> Grid:
        """Build unicast subframes, with one PDSCH on the same blocks in each."""
        lengths, factors = np.full(10, self.control_length), np.ones(10, int)
        if cell.ul_dl_config is not None:
            # The PSS lies in the third symbol of subframes 1 and 6.
            lengths[[1, 6]] = min(self.control_length, 2)
            factors = np.array(frame_table("phich_factor")["values"][cell.ul_dl_config])
        overhead = Overhead(
            cfi=lengths - self._extra_symbol,
            phich_units=factors * phich_units(cell, _N_G),
            # One on each rail, so that a group has the power of a reference signal.
            phich_sequences=(0, 4 if cell.cyclic_prefix == "normal" else 2),
            phich_db=-10 * np.log10(2),
            pdcch_quadruplets=None,
            dedicated=dedicated,
        )
        # The shortest DwPTS carries no PDSCH (TS 36.213 clause 7.1.7).
        taken = np.zeros((10, cell.n_rb), bool)
        taken[cell.downlink_symbols(np.arange(10)) > 3, blocks] = True
        user = User(_RNTI, bits, taken, np.full(10, level_db), self.payload)
        return build_grid(cell, overhead, [user], subframes)
