"""What the downlink channels carry (TS 25.141 clauses 6.1.1.5 to 6.1.1.9)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from inchannel.arrays import Complex, Ints
from inchannel.dsp.levels import amplitude
from inchannel.phy.qam import map_bits
from inchannel.phy.utra import fdd
from inchannel.phy.utra.slots import CodeSet, Composition
from inchannel.phy.utra.spreading import BITS_PER_SYMBOL, PN9_PERIOD, drawn_pn9_seeds, pn9
from inchannel.tables import load_table
from inchannel.testmodels.utra_fdd.channels import CodeChannel

_PICH_SYMBOLS_PER_INDICATOR = 8

DUTY = {"P-CCPCH+SCH": 9 / 10, "PICH": 144 / 150}
"""The share of the time in which a channel's code is on, where that is not always."""


def table(name: str) -> Any:
    """Return one table of the signal definitions."""
    return load_table("inchannel.testmodels.utra_fdd", "models.yaml")[name]


def compose(channels: Sequence[CodeChannel], scrambling_code: int, payload_seed: int | None = None) -> Composition:
    """Build a frame of a channel table. Without a payload seed, each channel is seeded by its code."""
    seeds = [_seed(each) for each in channels] if payload_seed is None else drawn_pn9_seeds(payload_seed, len(channels))
    groups = defaultdict(list)
    for channel, seed in zip(channels, seeds, strict=True):
        groups[channel.spreading_factor, channel.modulation].append((channel, seed))
    sch_level = sum(amplitude(each.level_db) for each in channels if each.type == "P-CCPCH+SCH")
    return Composition(
        fdd.FRAMING,
        fdd.downlink_scrambling(scrambling_code).reshape(fdd.SLOTS, -1),
        tuple(_code_set([each for each, _ in rows], np.array([seed for _, seed in rows])) for rows in groups.values()),
        fdd.sch(scrambling_code),
        ("P-SCH", "S-SCH"),
        np.full(2, sch_level * np.sqrt(0.5)),
    )


def _seed(channel: CodeChannel) -> int:
    """Return the code with ones above it, or for HS-PDSCH a multiple of the code."""
    if channel.type == "HS-PDSCH":
        return channel.code * table("content")["hs_pdsch_seed_factor"] or PN9_PERIOD
    return channel.code | (PN9_PERIOD + 1 - channel.spreading_factor)


def _code_set(channels: list[CodeChannel], seeds: Ints) -> CodeSet:
    factor, modulation = channels[0].spreading_factor, channels[0].modulation
    count = fdd.FRAME_CHIPS // factor
    payloads = pn9(seeds, count * BITS_PER_SYMBOL[modulation])
    symbols = np.empty((len(channels), count), np.complex64)
    alike = defaultdict(list)
    for row, channel in enumerate(channels):
        alike[channel.type, channel.slot_format].append(row)
    for rows in alike.values():
        symbols[rows] = _frames(channels[rows[0]], payloads[rows])
    # The symbols are delayed and the scrambling code is not, so in a loop they wrap round.
    delays = np.array([each.timing_offset for each in channels]) * (256 // factor)
    delayed = symbols[np.arange(len(channels)), (np.arange(count)[:, None] - delays) % count]
    return CodeSet(
        factor,
        modulation,
        np.array([each.code for each in channels]),
        tuple(each.type.removesuffix("+SCH") for each in channels),
        amplitude(np.array([each.level_db for each in channels])),
        delayed.reshape(fdd.SLOTS, -1, len(channels)),
        np.array([each.type in ("DPCH", "HS-SCCH", "HS-PDSCH") for each in channels]),
    )


def _frames(channel: CodeChannel, payloads: Any) -> Complex:
    """Return the symbols [channel, symbol] of channels of one type and slot format, each in its own frame."""
    count = len(payloads)
    if channel.type == "DPCH":
        fixed, data = fdd.dpch_layout(channel.dpch_format)
        bits = np.tile(fixed, (count, 1, 1))
        bits[:, :, data] = payloads[:, : fdd.SLOTS * len(data)].reshape(count, fdd.SLOTS, -1)
        return map_bits(bits.reshape(count, -1), 2)
    symbols = map_bits(payloads * (channel.type != "P-CPICH"), BITS_PER_SYMBOL[channel.modulation])
    if channel.type == "P-CCPCH+SCH":
        # The SCH takes the place of each slot's first symbol.
        slots = symbols[:, : fdd.SLOTS * 9].reshape(count, fdd.SLOTS, 9)
        return np.concatenate([np.zeros((count, fdd.SLOTS, 1), np.complex64), slots], axis=2).reshape(count, -1)
    if channel.type == "PICH":
        indicators = np.array(table("content")["paging_indicators"], np.uint8)
        sent = map_bits(np.repeat(indicators, 2 * _PICH_SYMBOLS_PER_INDICATOR), 2)
        symbols[:] = 0
        symbols[:, : len(sent)] = sent
    return symbols
