"""Transport blocks to coded bits and back (TS 36.212 clauses 5.2.2.1 to 5.2.2.5), on one layer."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from inchannel.arrays import Bits, Ints, Mask, Real, frozen
from inchannel.phy.coding.crc import attach_crc, crc_holds
from inchannel.phy.coding.rate_matching import selection
from inchannel.phy.coding.turbo import block_sizes, turbo_encode
from inchannel.phy.coding.turbo_decoder import CERTAIN, MAX_ITERATIONS, quantise, turbo_decode

CRC_BITS = 24


@dataclass(frozen=True, eq=False)
class Decoded:
    """The best guess at each transport block, and whether all its CRCs hold."""

    payloads: Bits
    passed: Mask


@dataclass(frozen=True)
class Segmentation:
    """The code blocks of a transport block (clause 5.1.2)."""

    sizes: tuple[int, ...]
    filler: int
    """The zeros in front of the first block."""

    @classmethod
    def of(cls, payload_bits: int) -> "Segmentation":
        """Divide a payload and its CRC."""
        known, total, count = block_sizes(), payload_bits + CRC_BITS, 1
        if total > known[-1]:
            count = -(-total // (known[-1] - CRC_BITS))
            total += count * CRC_BITS
        row = bisect_left(known, -(-total // count))
        larger, smaller = known[row], known[row - 1]
        short = (count * larger - total) // (larger - smaller) if count > 1 else 0
        sizes = (smaller,) * short + (larger,) * (count - short)
        return cls(sizes, sum(sizes) - total)

    @property
    def block_crc_bits(self) -> int:
        """The length of each code block's own CRC."""
        return CRC_BITS if len(self.sizes) > 1 else 0

    @property
    def coded_bits(self) -> int:
        """The length of all blocks' streams together, which is that of a soft buffer."""
        return sum(3 * size + 12 for size in self.sizes)

    def runs(self) -> list[tuple[int, int]]:
        """Return (count, size) for the shorter blocks, if there are any, and for the longer ones."""
        return [(self.sizes.count(size), size) for size in sorted(set(self.sizes))]

    def holds(self, bits: Bits) -> Mask:
        """Check the CRC that ends each code block `[..., K]`."""
        return crc_holds(bits, "24B" if self.block_crc_bits else "24A")

    def join(self, pieces: list[Bits], passed: Mask) -> Decoded:
        """Put together transport blocks from their code blocks' bits without CRC, and check their own CRC."""
        whole = np.concatenate(pieces, axis=1)[:, self.filler :]
        return Decoded(whole[:, :-CRC_BITS], passed & crc_holds(whole, "24A"))


@dataclass(frozen=True)
class TransportFormat:
    """How a transport block is sent."""

    payload_bits: int
    total_bits: int
    bits_per_symbol: int
    rv: int = 0

    @property
    def segmentation(self) -> Segmentation:
        """The code blocks."""
        return Segmentation.of(self.payload_bits)

    @property
    def code_rate(self) -> float:
        """The payload and all its CRCs, over the bits that are sent."""
        blocks = self.segmentation
        return (sum(blocks.sizes) - blocks.filler) / self.total_bits

    def sent_bits(self) -> list[int]:
        """Return E for each code block (clause 5.1.4.1.2)."""
        count = len(self.segmentation.sizes)
        symbols, longer = divmod(self.total_bits // self.bits_per_symbol, count)
        return [self.bits_per_symbol * (symbols + (block >= count - longer)) for block in range(count)]


@lru_cache(maxsize=16)
def origins(form: TransportFormat) -> Ints:
    """Return where each sent bit lies in the streams of all code blocks, laid end to end."""
    blocks, pieces, start = form.segmentation, [], 0
    for size, count in zip(blocks.sizes, form.sent_bits(), strict=True):
        pieces.append(start + selection(size, count, form.rv, 0 if start else blocks.filler))
        start += 3 * size + 12
    return frozen(np.concatenate(pieces))


def encode_transport(payloads: Bits, total_bits: int, bits_per_symbol: int, rv: int = 0) -> Bits:
    """Turn payloads `[..., A]` into rate-matched bits `[..., total_bits]`."""
    form = TransportFormat(payloads.shape[-1], total_bits, bits_per_symbol, rv)
    blocks, batch = form.segmentation, payloads.shape[:-1]
    rest = np.concatenate([np.zeros((*batch, blocks.filler), np.uint8), attach_crc(payloads, "24A")], axis=-1)
    streams = []
    for count, size in blocks.runs():
        part, rest = np.split(rest, [count * (size - blocks.block_crc_bits)], axis=-1)
        part = part.reshape(*batch, count, -1)
        streams.append(turbo_encode(attach_crc(part, "24B") if blocks.block_crc_bits else part).reshape(*batch, -1))
    return np.concatenate(streams, axis=-1).take(origins(form), axis=-1)


def collect(soft: Real, form: TransportFormat) -> Real:
    """Undo the rate matching of `[block, total_bits]`. The buffers of several transmissions of a block add up."""
    places, length = origins(form), form.segmentation.coded_bits
    buffers = np.zeros((len(soft), length), np.float32)
    for buffer, row in zip(buffers, soft.astype(np.float32, copy=False), strict=True):
        np.add.at(buffer, places, row)
    return buffers


def decode_buffers(buffers: Real, payload_bits: int, iterations: int = MAX_ITERATIONS) -> Decoded:
    """Decode soft buffers `[block, coded_bits]`, of any scale."""
    blocks, batch = Segmentation.of(payload_bits), len(buffers)
    rest = quantise(buffers)
    rest[:, : blocks.filler] = rest[:, blocks.sizes[0] + 4 :][:, : blocks.filler] = CERTAIN
    pieces, passed = [], np.ones(batch, bool)
    for count, size in blocks.runs():
        part, rest = np.split(rest, [count * (3 * size + 12)], axis=1)
        bits, good = turbo_decode(part.reshape(-1, 3, size + 4), blocks.holds, iterations)
        pieces.append(bits[:, : size - blocks.block_crc_bits].reshape(batch, -1))
        passed &= good.reshape(batch, count).all(axis=1)
    return blocks.join(pieces, passed)


def decode_transport(soft: Real, payload_bits: int, bits_per_symbol: int, rv: int = 0) -> Decoded:
    """Decode one transmission `[block, total_bits]` of each block."""
    form = TransportFormat(payload_bits, soft.shape[-1], bits_per_symbol, rv)
    return decode_buffers(collect(soft, form), payload_bits)
