"""Decoding a PUSCH, and judging its throughput (TS 36.104 clause 7.2.1 and annex A)."""

from collections.abc import Set
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from inchannel.arrays import Bits, Complex, Ints, Mask
from inchannel.dsp.levels import to_db
from inchannel.phy.coding.algebra import decodes_alone, solve_transport
from inchannel.phy.coding.demapping import soft_bits
from inchannel.phy.coding.transport import collect, decode_buffers
from inchannel.phy.eutra_uplink.pusch import DMRS_SYMBOL
from inchannel.phy.eutra_uplink.receiver import Scrambled, equalise, find_scrambling
from inchannel.results import Limit, Measurement, Verdict
from inchannel.tables import Source
from inchannel.testmodels.eutra_uplink import Frc, Pusch
from inchannel.testmodels.eutra_uplink.carrier import channel_tables, listed
from inchannel.testmodels.eutra_uplink.payload import is_pn9

CLEAN_MARGIN_DB = 6.0
"""This far above the Shannon limit of its rate, every reference channel decodes."""
_WORTH_TRYING, _CONVINCING = 5.0, 7.0
"""An RNTI's lead in standard deviations. Chance gives the second less than once in a hundred thousand searches."""
_LONGEST_GUESS_BITS = 8640
"""Elimination takes seconds on long blocks, too long to spend on a guess at the redundancy version."""


@dataclass(frozen=True, eq=False)
class Throughput:
    """What decoding adds to a result."""

    passed: Mask
    payloads: Bits
    measurements: dict[str, Measurement] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    found: dict[str, Any] = field(default_factory=dict)
    """Fields of the signal that decoding showed to differ from their defaults."""
    sources: tuple[Source, ...] = ()


class _Blocks:
    """The transport blocks of a capture, and how far each has been decoded."""

    def __init__(self, received: Complex, subframes: Ints, signal: Pusch) -> None:
        count, per_slot = len(subframes), signal.symbols_per_slot
        dmrs = signal.dmrs().reshape(10, 2, -1)[subframes].reshape(2 * count, -1)
        slots = np.asarray(received, np.complex64).reshape(2 * count, per_slot, -1)
        symbols, noise = equalise(slots, dmrs, DMRS_SYMBOL[signal.cyclic_prefix])
        symbols, noise = symbols.reshape(received.shape), noise.repeat(per_slot).reshape(count, -1, 1)
        self.groups: list[tuple[Ints, Scrambled]] = []
        for (form, shortened), members in signal.by_format(subframes).items():
            rows, data = np.array(members), signal.data_symbols(shortened)
            soft = soft_bits(symbols[rows[:, None], data], form.bits_per_symbol, noise[rows[:, None], data])
            self.groups.append((rows, Scrambled(soft.reshape(len(rows), -1), subframes[rows], form, len(data))))
        self.snr_db = -float(to_db(np.median(noise)))
        self.margin_db = self.snr_db - float(to_db(2 ** (form.code_rate * form.bits_per_symbol) - 1))
        self.passed = np.zeros(count, bool)
        self.payloads = np.zeros((count, signal.payload_bits), np.uint8)
        self.rv = np.zeros(count, int)
        self.unreadable = np.zeros(count, bool)
        """Blocks that failed in a format which a turbo decoder cannot read on its own."""

    @property
    def clean(self) -> bool:
        """Whether noise is ruled out as the cause of failure."""
        return self.margin_db >= CLEAN_MARGIN_DB

    def with_rv(self, rv: int | None) -> list[Scrambled]:
        """Return the groups, taken to have another redundancy version if one is given."""
        return [group if rv is None else replace(group, form=replace(group.form, rv=rv)) for _, group in self.groups]

    def decode(self, rnti: int, cell_id: int, rv: int | None = None) -> None:
        """Try the blocks that have not yet passed."""
        for (rows, _), group in zip(self.groups, self.with_rv(rv), strict=True):
            pending, form = ~self.passed[rows], group.form
            if not pending.any():
                continue
            rows, soft = rows[pending], group.descrambled(rnti, cell_id)[pending]
            if decodes_alone(form):
                decoded = decode_buffers(collect(soft, form), form.payload_bits)
            else:
                self.unreadable[rows] |= rv is None
                if not self.clean or (rv is not None and form.total_bits > _LONGEST_GUESS_BITS):
                    continue
                decoded = solve_transport(soft, form)
            self.passed[rows], self.payloads[rows], self.rv[rows] = decoded.passed, decoded.payloads, form.rv


def _cells(signal: Pusch, given: Set[str]) -> list[int]:
    """Return the cells that the DMRS cannot tell apart: delta_ss can make any of a group of 30 look like another."""
    if given & {"cell_id", "delta_ss"}:
        return [signal.cell_id]
    first = signal.cell_id // 30 * 30
    return list(range(first, min(first + 30, 504)))


def _search(blocks: _Blocks, signal: Pusch, given: Set[str]) -> tuple[int, int] | None:
    """Decode what can be decoded, and return the RNTI and cell that the bits were shown to have."""
    identity = (signal.rnti, signal.cell_id)
    other_rvs = (2, 3, 1) if "rv" not in given and blocks.clean else ()
    blocks.decode(*identity)
    if not blocks.passed.any():
        guesses = {rv: find_scrambling(blocks.with_rv(rv), _cells(signal, given)) for rv in (None, *other_rvs)}
        best = max(guesses, key=lambda rv: guesses[rv][2])
        rnti, cell_id, lead = guesses[best]
        if lead > _WORTH_TRYING and (rnti, cell_id, best) != (*identity, None):
            identity = (rnti, cell_id)
            blocks.decode(*identity, best)
        if not blocks.passed.any():
            # On a clean capture only a CRC counts as proof.
            return identity if lead > _CONVINCING and not blocks.clean else None
        if best is not None:
            blocks.decode(*identity)
    for rv in other_rvs:
        blocks.decode(*identity, rv)
    return identity


def _payload_differs(blocks: _Blocks, subframes: Ints, signal: Pusch, given: Set[str]) -> bool:
    """Hold the decoded blocks against the payload, if the user named one."""
    if "payload" not in given or not blocks.passed.any():
        return False
    decoded = blocks.payloads[blocks.passed]
    if signal.payload == "pn9":
        return not is_pn9(decoded)
    rows = np.searchsorted(signal.subframes, subframes[blocks.passed]) % len(signal.subframes)
    return not np.array_equal(decoded, signal.payloads()[rows])


def _doubt(blocks: _Blocks, identity: tuple[int, int] | None, signal: Pusch, given: Set[str]) -> str | None:
    """Say why the count of block errors is no verdict on the signal, if it is none."""
    if identity is not None:
        if "rnti" in given and identity[0] != signal.rnti:
            return (
                f"the blocks are scrambled with RNTI {identity[0]}, not {signal.rnti}. Correct rnti, or leave it out."
            )
        return None
    if blocks.clean:
        return (
            f"no block decodes with any RNTI although the SNR is {blocks.snr_db:.0f} dB, so the data are not coded as "
            f"{signal.name} in cell {signal.cell_id}. Check cell_id, delta_ss, rv and srs, and whether the source "
            "codes its data."
        )
    if "rnti" not in given and blocks.margin_db > 0:
        return f"no block decodes, and at an SNR of {blocks.snr_db:.0f} dB the RNTI cannot be found. Give rnti."
    return None


def _findings(
    blocks: _Blocks, identity: tuple[int, int] | None, subframes: Ints, signal: Pusch, given: Set[str]
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if identity is None or not blocks.passed.any():
        return found
    rnti, cell_id = identity
    if rnti != signal.rnti and "rnti" not in given:
        found["rnti"] = rnti
    if cell_id != signal.cell_id:
        found |= {"cell_id": cell_id, "delta_ss": (signal.cell_id + signal.delta_ss - cell_id) % 30}
    if "rv" not in given and blocks.rv[blocks.passed].any():
        seen = set(zip(subframes[blocks.passed].tolist(), blocks.rv[blocks.passed].tolist(), strict=True))
        if len({rv for _, rv in seen}) == 1:
            found["rv"] = [seen.pop()[1]]
        elif sorted(subframe for subframe, _ in seen) == list(signal.subframes):
            found["rv"] = [rv for _, rv in sorted(seen)]
    return found


def judge_throughput(received: Complex, subframes: Ints, signal: Pusch, given: Set[str]) -> Throughput:
    """Decode `received[subframe, symbol, allocated subcarrier]`, taken before any equaliser, and judge the outcome.

    `given` names the fields that the user stated. An RNTI or redundancy version that is not among them is searched.
    A PUSCH that is no reference channel is decoded only if its block size was given, and has no requirement.
    """
    subframes, count = np.asarray(subframes, np.int64) % 10, len(subframes)
    nothing = Throughput(np.zeros(count, bool), np.zeros((count, signal.payload_bits), np.uint8))
    if not isinstance(signal, Frc) and "payload_bits" not in given:
        return nothing
    if not count:
        unread = Measurement("Throughput", None, "%", reason="The capture holds no whole subframe to decode.")
        return replace(nothing, measurements={"throughput_percent": unread})
    blocks = _Blocks(received, subframes, signal)
    identity = _search(blocks, signal, given)
    doubt = _doubt(blocks, identity, signal, given)
    if _payload_differs(blocks, subframes, signal, given):
        doubt = doubt or f"the blocks are valid, but do not hold the {signal.payload} payload that was named."
    unread_count = int((blocks.unreadable & ~blocks.passed).sum())
    counted, good = count - unread_count, int(blocks.passed.sum())
    known = counted > 0 and (good > 0 or doubt is None)
    throughput = Measurement("Throughput", 100 * good / counted if known else None, "%")
    errors = Measurement(f"Block errors in {counted}", counted - good if known else None, "")
    table = channel_tables()["throughput"]
    source = Source.of("Throughput requirement", table)
    if isinstance(signal, Frc):
        throughput = throughput.judged(Limit(table["percent"], "min", source.clause, source.standing))
    if unread_count and (not counted or (doubt is None and throughput.verdict != Verdict.FAIL)):
        doubt = (
            f"{unread_count} of {count} blocks have a code rate and redundancy version that can be read alone only "
            "from a flawless capture with the right RNTI, if at all. Send rv 0, with the normal prefix and no SRS."
        )
    if doubt:
        throughput = throughput.not_judged(f"Throughput is not judged: {doubt}")
    found = _findings(blocks, identity, subframes, signal, given)
    named = [f"{key} {listed(value) if key == 'rv' else value}" for key, value in found.items()]
    notes = (f"Decoding found {'; '.join(named)}.",) if found else ()
    measurements = {"throughput_percent": throughput, "block_errors": errors}
    return Throughput(blocks.passed, blocks.payloads, measurements, notes, found, (source,) * isinstance(signal, Frc))
