"""Fitting and equalising the chosen slots of a PUSCH or PUCCH, against the best reference that can be had."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.phy.eutra.frame import analysis_fft_size, nominal_fft_size
from inchannel.phy.qam import MODULATION_BY_BITS
from inchannel.testmodels.eutra_uplink import Frc, Pucch, Pusch
from inchannel.verifier.common.request import Request
from inchannel.verifier.eutra_uplink.aggregation import Aggregate, find_leakage_hz
from inchannel.verifier.eutra_uplink.decoding import Throughput, judge_throughput
from inchannel.verifier.eutra_uplink.evm import Equalised, equalise
from inchannel.verifier.eutra_uplink.fit import SlotFit, View, fit_slots
from inchannel.verifier.eutra_uplink.identity import Identity, srs_fields
from inchannel.verifier.eutra_uplink.layout import Layout, find_shortened
from inchannel.verifier.eutra_uplink.method import FRAME_SLOTS, slot_windows
from inchannel.verifier.eutra_uplink.reference import DOUBTFUL, PucchReference, PuschReference
from inchannel.verifier.eutra_uplink.selection import Selection
from inchannel.verifier.eutra_uplink.slots import cut_slots
from inchannel.waveform import Waveform

_PAYLOAD_FIELDS = {"payload", "payload_seed", "payload_hex"}


@dataclass(frozen=True, eq=False)
class Measured:
    """All that the readings and the traces are made from."""

    identity: Identity
    selection: Selection
    aggregate: Aggregate
    layout: Layout
    fit: SlotFit
    equalised: Equalised
    throughput: Throughput | None
    hidden: Real | None
    """If decisions are in doubt, an estimate of the mean square error that they hide in each slot."""
    blurred: Ints
    """The slots in which decisions are hardly better than chance."""
    changed: Ints
    """Slots that have another modulation than the one that was measured."""

    @property
    def modulation(self) -> Any:
        """The modulation whose limits apply. A PUCCH counts as QPSK."""
        return getattr(self.identity.signal, "modulation", "QPSK")


def measure_slots(
    capture: Waveform, selection: Selection, name: str, found: dict[str, Any], request: Request
) -> Measured:
    """Fit the slots, complete the signal's definition by what they show, decode them and equalise them."""
    signal = Identity.of(name, found, request).signal
    numbers = selection.numbers
    aggregate = Aggregate.of(request, signal.bandwidth_mhz, capture.sample_rate_hz)
    size = analysis_fft_size(capture.sample_rate_hz, nominal_fft_size(signal.bandwidth_mhz))
    slots = cut_slots(
        capture, selection.timeline, numbers, selection.steps_s, size, signal.cyclic_prefix, selection.wraps
    )
    windows = slot_windows(signal.bandwidth_mhz, signal.cyclic_prefix, size)
    view = View(aggregate.tones(), windows.centre, aggregate.leakage_hz or 0.0)
    received = slots.grid(slots.samples, view.early, view.tones)
    layout = Layout(signal, numbers, view.tones, signal.shortened[numbers // 2 % 10] & (numbers % 2 == 1))
    shortened = find_shortened(layout.pick(received), numbers)
    if (shortened & ~layout.shortened).any() or (shortened.any() and request.given("srs_config_index") is None):
        layout = replace(layout, shortened=shortened)
        found = found | srs_fields(numbers, shortened, signal.duplex == "tdd")
    reference: PuschReference | PucchReference
    if isinstance(signal, Pucch):
        reference = PucchReference(layout, signal.resource)
    else:
        stated = isinstance(signal, Frc) or "modulation" in request.signal.model_fields_set
        reference = PuschReference(layout, slots.late, signal.bits_per_symbol if stated else None)
    fit = fit_slots(slots, view, layout, reference, received)
    if aggregate.leakage_hz is None:
        line = fit.leakage.astype(np.complex64)[:, None, None] * view.leakage_pattern(slots, slice(None))
        residual = (fit.centre + line - fit.response.gains[:, None] * fit.ideal) * layout.used[..., None]
        view = replace(view, leakage_hz=find_leakage_hz(fit, residual))
        fit = fit_slots(slots, view, layout, reference, received)
    throughput = None
    if isinstance(reference, PuschReference):
        found = found | {"modulation": MODULATION_BY_BITS[reference.order]}
    else:
        name = f"PUCCH-{reference.format}"
    identity = Identity.of(name, found, request)
    if isinstance(reference, PuschReference):
        rows = np.flatnonzero((numbers[:-1] % 2 == 0) & (np.diff(numbers) == 1))
        if request.options.decode and not identity.differences:
            throughput = _decode(
                layout.pick(received if reference.doubtful(0.1) else fit.centre), rows, numbers, identity
            )
            identity = replace(identity, signal=identity.signal.replace(**throughput.found))
        if request.settings.reference == "known" and _learn_payload(reference, fit, identity, throughput, rows):
            fit = fit_slots(slots, view, layout, reference, fit)
    changes = selection.starts_burst | np.isin(numbers - 1, numbers[layout.shortened]), selection.ends_burst
    equalised = equalise(fit, layout, windows, request.settings, changes, request.options.exclusion_us)
    hidden, blurred, changed = None, np.zeros(0, int), np.zeros(0, int)
    if isinstance(reference, PuschReference):
        # The fit frees a slot of its leakage, but may have turned it to suit the wrong constellation.
        errors = equalised.data["centre"] + equalised.dmrs["centre"]
        changed = np.union1d(*(reference.other_modulation(grid, errors) for grid in (received, fit.centre)))
    if isinstance(reference, PuschReference) and reference.doubtful():
        hidden, blurred = reference.hidden(fit.centre, fit.response), reference.blurred()
    return Measured(identity, selection, aggregate, layout, fit, equalised, throughput, hidden, blurred, changed)


def _decode(elements: Complex, rows: Ints, numbers: Ints, identity: Identity) -> Throughput:
    """Decode the whole subframes, which start at `rows`."""
    subframes = np.concatenate([elements[rows], elements[rows + 1]], axis=1)
    return judge_throughput(
        subframes, numbers[rows] // 2 % 10, identity.signal, identity.request.signal.model_fields_set
    )


def _learn_payload(
    reference: PuschReference, fit: SlotFit, identity: Identity, throughput: Throughput | None, rows: Ints
) -> bool:
    """Where decisions are in doubt, look for the data in the definition's payload and then in the decoded blocks."""
    signal: Pusch = identity.signal
    named = _PAYLOAD_FIELDS & identity.request.signal.model_fields_set
    if not reference.doubtful(0 if named else DOUBTFUL):
        return False
    equalised, numbers = reference.equalised(fit.centre, fit.response), reference.layout.numbers
    reference.adopt(signal, np.arange(len(numbers)), equalised)
    if throughput is not None:
        wanted = throughput.passed & ~np.isin(rows, list(reference.sent))
        for frame in np.unique(numbers[rows[wanted]] // FRAME_SLOTS).tolist():
            chosen = wanted & (numbers[rows] // FRAME_SLOTS == frame)
            payloads = np.zeros((10, signal.payload_bits), np.uint8)
            payloads[numbers[rows[chosen]] // 2 % 10] = throughput.payloads[chosen]
            digits = np.packbits(payloads[list(signal.subframes)]).tobytes().hex()
            decoded = signal.replace(payload="user", payload_hex=digits)
            reference.adopt(decoded, np.concatenate([rows[chosen], rows[chosen] + 1]), equalised)
    return bool(reference.sent)
