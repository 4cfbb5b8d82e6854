"""The PUSCH with any legal allocation, and the fixed reference channels (TS 36.104 annex A)."""

from fractions import Fraction
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from inchannel.arrays import Bits, Complex, Ints
from inchannel.errors import UsageError
from inchannel.phy.coding.interleaver import interleave
from inchannel.phy.coding.transport import CRC_BITS, Segmentation, TransportFormat, encode_transport
from inchannel.phy.eutra.frame import RB_HZ, BandwidthMhz, CyclicPrefix, bandwidths_mhz, resource_blocks
from inchannel.phy.eutra_uplink.layout import UplinkFrame
from inchannel.phy.eutra_uplink.pusch import DMRS_SYMBOL, LEGAL_SIZES, precode, scrambling
from inchannel.phy.eutra_uplink.reference import SLOTS, pusch_dmrs, uplink_table
from inchannel.phy.qam import BITS_PER_SYMBOL, map_bits
from inchannel.tables import Source, load_table
from inchannel.testmodels.eutra_uplink.carrier import DERIVED, LOWER_CASE, NUMBER_LIST, channel_tables, listed
from inchannel.testmodels.eutra_uplink.grid_signal import Scheduled
from inchannel.testmodels.eutra_uplink.payload import Payload

PuschModulation = Annotated[
    Literal["QPSK", "16QAM", "64QAM", "256QAM"], BeforeValidator(lambda text: str(text).upper().replace("-", ""))
]
_RedundancyVersions = Annotated[tuple[Annotated[int, Field(ge=0, le=3)], ...], NUMBER_LIST]


def _size_tables() -> Any:
    return load_table(__package__, "block_sizes.yaml")


class Pusch(Payload, Scheduled):
    """The shared channel: a new transport block in every subframe that is sent, and no control information."""

    rb_offset: int = Field(0, ge=0, description="The lowest allocated resource block.")
    n_rb: int = Field(DERIVED, ge=1, description="How many resource blocks; by default as many as fit.")
    interlace_step: int = Field(1, ge=1, description="The distance between allocated resource blocks.")
    modulation: PuschModulation = Field("QPSK", description="QPSK, 16QAM, 64QAM or 256QAM.")
    payload_bits: int = Field(
        DERIVED, ge=16, description="The transport block size; by default that nearest to rate 1/3 (QPSK) or 3/4."
    )
    rv: _RedundancyVersions = Field(
        (0,), min_length=1, max_length=10, description="The redundancy version, or several in turn, such as 0,2,3,1."
    )
    cyclic_shift: int = Field(0, ge=0, le=7, description="The DMRS's cyclicShift from higher layers, 0 to 7.")
    dci_cyclic_shift: int = Field(0, ge=0, le=7, description="The DMRS's cyclic shift field in the DCI, 0 to 7.")

    def settle(self) -> None:
        """Fill in the derived fields, and check that all fit together."""
        super().settle()
        room = len(range(self.rb_offset, self.channel_rb, self.interlace_step))
        self.derive(n_rb=max((size for size in LEGAL_SIZES if size <= room), default=1))
        if self.n_rb > room:
            apart = f", {self.interlace_step} apart," if self.interlace_step > 1 else ""
            raise UsageError(
                f"{self.n_rb} resource block{'s' * (self.n_rb > 1)}{apart} from rb_offset {self.rb_offset} will not "
                f"fit in the {self.channel_rb} of {self.bandwidth_mhz:g} MHz. Use a lower offset or a wider channel."
            )
        if self.n_rb not in LEGAL_SIZES:
            near = sorted(LEGAL_SIZES, key=lambda size: (size > room, abs(size - self.n_rb)))[0]
            raise UsageError(f"n_rb is {self.n_rb}; a PUSCH needs a product of 2, 3 and 5, such as {near}.")
        self.derive(payload_bits=self._nearest_size())
        narrowest = self.transport_format(self.subframes[0], bool(self.shortened[list(self.subframes)].any()))
        if self.payload_bits > narrowest.total_bits or narrowest.code_rate > 1:
            raise UsageError(
                f"{self.payload_bits} payload bits and their CRCs exceed the {narrowest.total_bits} bits of a "
                "subframe. Use a smaller block, or the normal cyclic prefix and no SRS."
            )

    def _nearest_size(self) -> int:
        """Choose the transport block size as TS 36.101 clause A.2.1.2 does."""
        target = Fraction(*_size_tables()["target_rates"]["values"][self.modulation]) * self._total_bits(False)

        def miss(size: int) -> tuple[Fraction, int]:
            blocks = Segmentation.of(size)
            return abs(sum(blocks.sizes) - blocks.filler - target), -size

        return self.payload_bits or min(_size_tables()["sizes"]["values"][self.n_rb], key=miss)

    @property
    def bits_per_symbol(self) -> int:
        """Q_m."""
        return BITS_PER_SYMBOL[self.modulation]

    @property
    def resource_blocks(self) -> Ints:
        """The allocated resource blocks."""
        return self.rb_offset + self.interlace_step * np.arange(self.n_rb)

    @property
    def allocated_hz(self) -> float:
        """The width of the allocated resource blocks."""
        return self.n_rb * RB_HZ

    def data_symbols(self, shortened: bool) -> Ints:
        """Return the symbols of a subframe that carry data."""
        symbols = np.arange(2 * self.symbols_per_slot - shortened)
        return symbols[symbols % self.symbols_per_slot != DMRS_SYMBOL[self.cyclic_prefix]]

    def _total_bits(self, shortened: bool) -> int:
        return len(self.data_symbols(shortened)) * 12 * self.n_rb * self.bits_per_symbol

    def transport_format(self, subframe: int, shortened: bool) -> TransportFormat:
        """Return how the block of a subframe is coded."""
        turn = sum(earlier < subframe for earlier in self.subframes) % len(self.rv)
        return TransportFormat(self.payload_bits, self._total_bits(shortened), self.bits_per_symbol, self.rv[turn])

    def by_format(self, subframes: Ints) -> dict[tuple[TransportFormat, bool], list[int]]:
        """Group the positions in a list of subframes by their transport format, and by whether they are shortened."""
        groups: dict[tuple[TransportFormat, bool], list[int]] = {}
        for row, (subframe, short) in enumerate(
            zip(subframes.tolist(), self.shortened[subframes].tolist(), strict=True)
        ):
            groups.setdefault((self.transport_format(subframe, short), short), []).append(row)
        return groups

    def payloads(self) -> Bits:
        """Return the transport block of each subframe that is sent."""
        return self.payload_stream(len(self.subframes) * self.payload_bits).reshape(len(self.subframes), -1)

    def dmrs(self) -> Complex:
        """Return the reference signal as `[slot, allocated subcarrier]`."""
        return pusch_dmrs(
            self.cell_id,
            12 * self.n_rb,
            group_hopping=self.group_hopping,
            sequence_hopping=self.sequence_hopping,
            delta_ss=self.delta_ss,
            cyclic_shift=self.cyclic_shift,
            dci_cyclic_shift=self.dci_cyclic_shift,
            symbols_per_slot=self.symbols_per_slot,
        )

    def _blocks(self, frame: UplinkFrame) -> Complex:
        """Return a view `[subframe, symbol, allocated resource block, 12]` of the grid."""
        blocks = frame.grid.reshape(10, -1, self.channel_rb, 12)
        return blocks[:, :, self.rb_offset :: self.interlace_step][:, :, : self.n_rb]

    def layout(self) -> UplinkFrame:
        """Return a frame with the reference signals, and zeros for the data."""
        subcarriers = (12 * self.resource_blocks[:, None] + np.arange(12)).ravel()
        symbol = DMRS_SYMBOL[self.cyclic_prefix]
        frame = self.marked_frame(np.tile(subcarriers, (SLOTS, 1)), [symbol], self.bits_per_symbol)
        frame.grid[self.slots[:, None], symbol, subcarriers] = self.dmrs()[self.slots]
        return frame

    def frame(self) -> UplinkFrame:
        """Code, scramble, modulate and spread the payloads (TS 36.212 clause 5.2.2, TS 36.211 clause 5.3)."""
        frame, payloads, subframes = self.layout(), self.payloads(), np.array(self.subframes)
        for (form, shortened), rows in self.by_format(subframes).items():
            symbols = self.data_symbols(shortened)
            bits = encode_transport(payloads[rows], form.total_bits, form.bits_per_symbol, form.rv)
            bits = interleave(bits, len(symbols), form.bits_per_symbol)
            bits ^= scrambling(self.rnti, self.cell_id, subframes[rows], form.total_bits)
            spread = precode(map_bits(bits, form.bits_per_symbol).reshape(len(rows), len(symbols), -1))
            self._blocks(frame)[subframes[rows, None], symbols] = spread.reshape(*spread.shape[:2], -1, 12)
        return frame

    @property
    def max_throughput_bps(self) -> int:
        """The payload times the subframes that are sent in a second."""
        return self.payload_bits * len(self.subframes) * 100

    def summary(self) -> str:
        """Say what the signal is."""
        return "Shared channel with any legal allocation, QPSK to 256QAM"

    def sources(self) -> tuple[Source, ...]:
        """Name the tables behind the signal."""
        return (*self._size_sources(), Source.of("DMRS cyclic shifts", uplink_table("dmrs_shifts")), *super().sources())

    def _size_sources(self) -> tuple[Source, ...]:
        tables = _size_tables()
        return Source.of("Transport block sizes", tables["sizes"]), Source.of("Code rates", tables["target_rates"])

    def facts(self) -> dict[str, str]:
        """Return the rows of an FRC's table, as the chain derives them for a subframe without an SRS."""
        form = self.transport_format(0, False)
        blocks = form.segmentation
        return {
            "Allocated resource blocks": str(self.n_rb),
            "DFT-OFDM symbols per subframe": str(len(self.data_symbols(False))),
            "Modulation": self.modulation,
            "Effective code rate": f"{form.code_rate:.3f}",
            "Payload size (bits)": str(self.payload_bits),
            "Transport block CRC (bits)": str(CRC_BITS),
            "Code block CRC size (bits)": str(blocks.block_crc_bits),
            "Number of code blocks": str(len(blocks.sizes)),
            "Coded block size with termination (bits)": listed(3 * size + 12 for _, size in blocks.runs()),
            "Total bits per subframe": str(form.total_bits),
            "Total symbols per subframe": str(form.total_bits // form.bits_per_symbol),
            "Maximum throughput": f"{self.max_throughput_bps / 1000:g} kbit/s",
        } | (self.srs_facts() if self.srs else {})


class Frc(Pusch):
    """A fixed reference channel: a PUSCH whose size, modulation and payload size come from a table."""

    bandwidth_mhz: BandwidthMhz = Field(
        DERIVED, description="Channel bandwidth; by default the channel's own, or the narrowest that fits."
    )
    cyclic_prefix: Annotated[CyclicPrefix, LOWER_CASE] = Field(
        DERIVED, description="normal or extended; by default the table's."
    )
    n_rb: int = Field(DERIVED, description="Fixed by the table.")
    interlace_step: int = Field(DERIVED, description="Fixed by the table.")
    modulation: PuschModulation = Field(DERIVED, description="Fixed by the table.")
    payload_bits: int = Field(DERIVED, description="Fixed by the table.")

    @property
    def _group(self) -> Any:
        return channel_tables()["frc"][self.name.partition("-")[0]]

    @property
    def _row(self) -> Any:
        return self._group["channels"][self.name]

    def settle(self) -> None:
        """Take the fields from the table, and refuse any that contradicts it."""
        row = self._row
        step = row.get("interlace_step", 1)
        fixed = {"n_rb": row["n_rb"], "payload_bits": row["payload_bits"], "interlace_step": step}
        for field, value in (fixed | {"modulation": self._group["modulation"]}).items():
            self.derive(**{field: value})
            if getattr(self, field) != value:
                raise UsageError(
                    f"{field} is {getattr(self, field)}, but this channel has {value}. Leave it out, or use the "
                    "signal PUSCH."
                )
        if step > 1 and self.rb_offset >= step:
            raise UsageError(f"rb_offset is {self.rb_offset}; here it numbers the interlace, from 0 to {step - 1}.")
        top = self.rb_offset + step * (self.n_rb - 1)
        fitting = (
            each for each in bandwidths_mhz() if top < resource_blocks(each) and each >= row.get("bandwidth_mhz", 0)
        )
        self.derive(bandwidth_mhz=next(fitting, bandwidths_mhz()[-1]), cyclic_prefix=row.get("cyclic_prefix", "normal"))
        tabled_srs = self.srs and "srs" in row and self.bandwidth_mhz == row["bandwidth_mhz"]
        if tabled_srs:
            self.derive(srs_bandwidth_config=row["srs"][0], srs_bandwidth=row["srs"][1])
        super().settle()
        if tabled_srs and "rb_offset" not in self.model_fields_set:
            # Note 2 of tables A.7-1 and A.8-1: the PUSCH lies within the sounded band.
            self.__dict__["rb_offset"] = min(self.sounding.first_subcarrier(0) // 12, self.channel_rb - self.n_rb)

    def summary(self) -> str:
        """Say what the channel holds and what it is for."""
        interlaced = " interlaced" if self.interlace_step > 1 else ""
        return f"{self.n_rb}{interlaced} RB, {self.modulation}, rate {self._row['code_rate']}: {self._group['purpose']}"

    def _size_sources(self) -> tuple[Source, ...]:
        return (Source.of(f"Reference channel {self.name}", self._group),)

    def facts(self) -> dict[str, str]:
        """Return the channel's table, and where else it is used."""
        rows = {"Code rate": self._row["code_rate"]} | super().facts()
        if "srs" in self._row:
            rows["Optional SRS (srs=true)"] = "bandwidth configuration {}, b = {}".format(*self._row["srs"])
        if "remark" in self._group:
            rows["Remark"] = self._group["remark"]
        if self.name in (satellite := channel_tables()["satellite"])["channels"]:
            rows["Satellite access node"] = f"the same channel ({satellite['clause']})"
        return rows
