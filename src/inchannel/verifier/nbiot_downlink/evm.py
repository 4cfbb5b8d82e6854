"""The equaliser from the NRS, and the EVM at each window (TS 36.108 clauses B.6 and B.7)."""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Complex, Mask
from inchannel.dsp.levels import power
from inchannel.phy.nbiot import downlink
from inchannel.settings import Settings
from inchannel.verifier.common.readings import tested_windows
from inchannel.verifier.eutra_downlink.equaliser import estimate_response
from inchannel.verifier.nbiot_downlink.fit import Fit


@dataclass(frozen=True, eq=False)
class Equalised:
    """A fit with its equaliser. Grids are `[subframe, symbol, subcarrier]`."""

    fit: Fit
    received: Complex
    """At the centre window, before the equaliser."""
    response: Complex
    errors: dict[str, Complex]
    """By window: low, centre and high."""
    channels: dict[str, Mask]
    """The elements of each channel and signal that the span holds."""

    def evm(self, channel: str, window: str) -> float:
        """Return the RMS of a channel's basic EVMs, each of one subframe, in percent."""
        mask = self.channels[channel]
        error, wanted = (
            (power(each) * mask).sum(axis=(1, 2), dtype=float) for each in (self.errors[window], self.fit.ideal)
        )
        return 100 * float(np.sqrt(np.mean(error[wanted > 0] / wanted[wanted > 0])))

    def worst(self, channel: str, settings: Settings) -> float:
        """Return the EVM that counts: the larger of the two edges', unless the centre was asked for."""
        return max(self.evm(channel, window) for window in tested_windows(settings))


def equalise(fit: Fit, cell_id: int, contents: list[str], settings: Settings) -> Equalised:
    """Estimate the equaliser at the centre window, and apply it at all three. `contents` names each subframe's load."""
    ideal, kinds = fit.ideal, np.array(contents)[fit.span.subframes, None, None]
    nrs = downlink.nrs_mask(cell_id) & (kinds != "NPSS") & (kinds != "NSSS")
    channels = {name: (kinds == name) & (ideal != 0) & ~nrs for name in ("NPDSCH", "NPDCCH", "NPBCH", "NPSS", "NSSS")}
    channels = {name: mask for name, mask in (channels | {"NRS": nrs}).items() if mask.any()}
    grids = dict(zip(fit.windows._fields, fit.elements(*fit.windows), strict=True))
    pilots = np.flatnonzero(nrs.any(axis=(0, 1)))
    ratios, present = (each.reshape(-1, 12)[:, pilots] for each in (grids["centre"] * ideal.conj(), nrs))
    response = estimate_response(ratios, present, pilots, np.arange(12), settings.equaliser)
    factors = 1 / (response + np.float32(1e-30))
    if settings.phase_tracking == "symbol":
        common = (grids["centre"] * factors * ideal.conj()).sum(axis=2, keepdims=True)
        factors = factors * np.exp(-1j * np.angle(common)).astype(np.complex64)
    errors = {window: (grid * factors - ideal) * (ideal != 0) for window, grid in grids.items()}
    return Equalised(fit, grids["centre"], response, errors, channels)
