"""The control channel, formats 1 to 2b."""

import numpy as np
from pydantic import Field

from inchannel.arrays import Complex
from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import RB_HZ
from inchannel.phy.eutra_uplink.layout import UplinkFrame
from inchannel.phy.eutra_uplink.pucch import ACK_BITS, PucchResource
from inchannel.phy.eutra_uplink.reference import SLOTS, uplink_table
from inchannel.tables import Source
from inchannel.testmodels.eutra_uplink.carrier import DERIVED, listed
from inchannel.testmodels.eutra_uplink.grid_signal import Scheduled
from inchannel.testmodels.eutra_uplink.payload import Payload

_CONTENTS = {0: "", 1: "one HARQ bit", 2: "two HARQ bits"}


class Pucch(Payload, Scheduled):
    """A PUCCH. Each subframe takes its CQI bits, then its HARQ bits, from the payload."""

    n_pucch: int = Field(0, ge=0, description="The resource index, n(1) for formats 1 to 1b and n(2) for 2 to 2b.")
    delta_shift: int = Field(2, ge=1, le=3, description="deltaPUCCH-Shift, 1 to 3.")
    n_cs_1: int = Field(0, ge=0, le=7, description="N(1)cs, the shifts of format 1 in the shared resource block.")
    n_rb_2: int = Field(
        DERIVED, ge=0, le=98, description="N(2)RB, the blocks kept for format 2; by default as few as possible."
    )
    cqi_bits: int = Field(DERIVED, ge=1, le=13, description="The size of the report in formats 2 to 2b; by default 4.")

    @property
    def format(self) -> str:
        """1, 1a, 1b, 2, 2a or 2b."""
        return self.name.partition("-")[2]

    @property
    def resource(self) -> PucchResource:
        """The format and its indices."""
        return PucchResource(self.format, self.n_pucch, self.delta_shift, self.n_cs_1, self.n_rb_2, self.cyclic_prefix)

    def settle(self) -> None:
        """Fill in the derived fields, and check that all fit together."""
        super().settle()
        if self.n_cs_1 % self.delta_shift:
            raise UsageError(f"n_cs_1 is {self.n_cs_1}; it should be a multiple of delta_shift, {self.delta_shift}.")
        if self.resource.spread:
            self.derive(n_rb_2=0)
            if self.cqi_bits is not None:
                raise UsageError("This format carries no CQI. Leave cqi_bits out, or use PUCCH-2.")
        else:
            self.derive(n_rb_2=self.n_pucch // 12 + 1, cqi_bits=4)
            self._check_format_2()
        if self.resource.region >= self.channel_rb:
            raise UsageError(
                f"n_pucch {self.n_pucch} with n_rb_2 {self.n_rb_2} needs {self.resource.region + 1} resource blocks, "
                f"but {self.bandwidth_mhz:g} MHz has {self.channel_rb}. Lower them."
            )

    def _check_format_2(self) -> None:
        if self.srs:
            raise UsageError("Formats 2 to 2b have no shortened slot, so no SRS. Leave srs out, or use format 1 to 1b.")
        if self.cyclic_prefix == "extended" and ACK_BITS[self.format]:
            raise UsageError("This format exists only with the normal cyclic prefix. Use that, or PUCCH-2.")
        # Clause 5.4: the shared block keeps two shifts as guards.
        count = 12 * self.n_rb_2 + (10 - self.n_cs_1 if self.n_cs_1 else 0)
        if self.n_pucch >= count:
            raise UsageError(
                f"n_pucch is {self.n_pucch}, but n_rb_2 and n_cs_1 leave format 2 only {count} resources. Raise n_rb_2."
            )

    @property
    def allocated_hz(self) -> float:
        """One resource block."""
        return RB_HZ

    def _filled(self, symbols: Complex) -> UplinkFrame:
        """Return the frame in which `symbols[slot, symbol]` are the d(n)."""
        resource = self.resource
        subcarriers = 12 * np.resize(resource.resource_blocks(self.channel_rb), SLOTS)[:, None] + np.arange(12)
        frame = self.marked_frame(subcarriers, resource.dmrs_symbols)
        elements = resource.carriers(self.cell_id, self.group_hopping, self.shortened) * symbols[..., None]
        # Added, because the SRS may cross the resource block in the symbol that the PUCCH leaves empty.
        frame.grid[self.slots[:, None], :, subcarriers[self.slots]] += elements[self.slots].swapaxes(1, 2)
        return frame

    def layout(self) -> UplinkFrame:
        """Return a frame in which every d(n) is 1."""
        return self._filled(np.ones((SLOTS, self.symbols_per_slot), np.complex64))

    def frame(self) -> UplinkFrame:
        """Return one frame."""
        cqi = self.cqi_bits or 0
        count = cqi + ACK_BITS[self.format]
        bits = np.zeros((10, count), np.uint8)
        bits[list(self.subframes)] = self.payload_stream(len(self.subframes) * count).reshape(
            len(self.subframes), count
        )
        return self._filled(self.resource.modulation(bits[:, cqi:], bits[:, :cqi], self.cell_id, self.rnti))

    def summary(self) -> str:
        """Say what the format carries."""
        parts = [part for part in ("" if self.resource.spread else "CQI", _CONTENTS[ACK_BITS[self.format]]) if part]
        return f"Control channel: {' and '.join(parts) or 'scheduling request'}"

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the signal."""
        code = ("PUCCH covers", "pucch_covers_4") if self.resource.spread else ("CQI code", "cqi_code")
        tables = (code, ("PUCCH reference symbols", "pucch_dmrs_symbols"))
        return (*(Source.of(subject, uplink_table(name)) for subject, name in tables), *super().sources())

    def facts(self) -> dict[str, str]:
        """Say where the channel lies."""
        resource = self.resource
        return {
            "Resource block in even, odd slots": listed(resource.resource_blocks(self.channel_rb)),
            "Reference symbols of a slot": listed(resource.dmrs_symbols),
            "Bits per subframe": str((self.cqi_bits or 0) + ACK_BITS[self.format]),
        } | (self.srs_facts() if self.srs else {})
