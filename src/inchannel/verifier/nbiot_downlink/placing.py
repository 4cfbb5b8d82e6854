"""Where in a capture the NB-IoT carrier may lie, and which form of N-TM it is."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from inchannel.dsp.levels import power
from inchannel.dsp.spectrum import Band, Spectrum, power_spectrum
from inchannel.errors import UsageError
from inchannel.phy.eutra.frame import RB_HZ, bandwidths_mhz, resource_blocks
from inchannel.testmodels.nbiot_downlink import NbiotTestModel
from inchannel.testmodels.nbiot_downlink.ntm import anchor_blocks
from inchannel.verifier.common.request import Request
from inchannel.verifier.nbiot_downlink.fit import Fit
from inchannel.waveform import Waveform

_MODULATIONS: tuple[Literal["QPSK", "16QAM"], ...] = ("QPSK", "16QAM")
_PLACES = 2
_LEAST_MATCH = 0.6


def _host_bandwidth(spectrum: Spectrum, rate_hz: float) -> float | None:
    """Return the E-UTRA channel at whose edges the power falls most, on the side without a guard-band carrier."""

    def weaker(distance_hz: float) -> float:
        return min(spectrum.band_power(Band(side * distance_hz, RB_HZ)) for side in (-1, 1)) + 1e-30

    edges_hz = {mhz: resource_blocks(mhz) * RB_HZ / 2 for mhz in bandwidths_mhz()[1:]}
    floor = 0.02 * spectrum.band_power(Band(0, RB_HZ))
    steps = {
        mhz: weaker(edge_hz - RB_HZ) / weaker(edge_hz + RB_HZ)
        for mhz, edge_hz in edges_hz.items()
        if 2 * edge_hz < rate_hz and weaker(edge_hz - RB_HZ) > floor
    }
    return max((mhz for mhz in steps if steps[mhz] > 1.5), key=lambda mhz: steps[mhz], default=None)


def _allowed(request: Request, fields: dict[str, Any]) -> bool:
    return all(request.given(key) in (None, value) for key, value in fields.items())


def places(capture: Waveform, request: Request) -> Iterator[tuple[float, dict[str, Any]]]:
    """Yield each likely centre with the fields that it implies: the strongest beside a host, then the capture's own."""
    if capture.sample_rate_hz > 2.7e6 and request.given("mode") != "standalone":
        spectrum = power_spectrum(capture.samples[: round(0.01 * capture.sample_rate_hz)], capture.sample_rate_hz, 15e3)
        bandwidth_mhz = request.given("bandwidth_mhz") or _host_bandwidth(spectrum, capture.sample_rate_hz)
        options: list[dict[str, Any]] = []
        if bandwidth_mhz:
            options += [{"mode": "in_band", "prb": prb} for prb in anchor_blocks(bandwidth_mhz)]
            options += [{"mode": "guard_band", "side": side} for side in ("lower", "upper") if bandwidth_mhz >= 5]
        found = []
        for fields in options:
            model = NbiotTestModel(name="N-TM", bandwidth_mhz=bandwidth_mhz, **fields)
            if _allowed(request, fields) and model.channel.occupied_hz < capture.sample_rate_hz:
                found.append((model.centre_hz, fields | {"bandwidth_mhz": bandwidth_mhz}))
        yield from sorted(found, key=lambda place: -spectrum.band_power(Band(place[0], RB_HZ)))[:_PLACES]
    yield 0.0, {}


def identify(fit: Fit, cell_id: int, fields: dict[str, Any], request: Request) -> NbiotTestModel | None:
    """Return the form of N-TM whose data follows the fit's reference signals, if one does."""
    (elements,) = fit.elements(fit.windows.centre)
    reference = abs(np.vdot(fit.ideal, elements)) / power(fit.ideal).sum()
    # A guard-band carrier that was captured without its host has the grid of a standalone one.
    modes = (
        [fields["mode"]]
        if fields
        else ["guard_band" if request.given("mode") == "guard_band" else "standalone", "in_band"]
    )
    best, found = _LEAST_MATCH, None
    for mode in modes:
        own: dict[str, Any] = fields | {"mode": mode, "host_cell_id": None if mode == "standalone" else cell_id}
        for modulation in _MODULATIONS:
            with suppress(UsageError):
                model = NbiotTestModel(name="N-TM", cell_id=cell_id, modulation=modulation, **own)
                data = model.grid()[fit.span.subframes] * (fit.ideal == 0)
                # Most subframes must fit: a live cell shares the NSSS, and another modulation the control channels.
                energy = power(data).sum(axis=(1, 2))
                match = np.abs((elements * data.conj()).sum(axis=(1, 2)))[energy > 0] / energy[energy > 0]
                if len(match) and np.quantile(match, 0.3) > best * reference:
                    best, found = float(np.quantile(match, 0.3) / reference), model
    return found
