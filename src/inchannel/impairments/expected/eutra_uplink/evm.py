"""The EVM of a PUSCH or PUCCH: the known error, and the noise that the fit and the equaliser leave."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from inchannel.arrays import Complex, Real
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.impairments.expected.eutra_uplink.view import View, delays_of, gains_of
from inchannel.impairments.expected.eutra_uplink.windows import tested_square
from inchannel.phy.qam import constellation
from inchannel.settings import Settings
from inchannel.testmodels.eutra_uplink import Role


@dataclass(frozen=True, eq=False)
class Errors:
    """The allocated elements `[slot, symbol, subcarrier]` after the equaliser."""

    view: View
    gains: Complex
    """The annex's equaliser divides by these, `[slot, 1, subcarrier]`."""
    gain_variance: Real
    """Relative to their power."""
    delays: Real
    known: dict[str, Complex]
    noise: dict[str, Real]

    @classmethod
    def of(cls, view: View, settings: Settings) -> "Errors":
        """Equalise every window by the centre one."""
        ideal, centre = view.pick(view.ideal), view.pick(view.windows["centre"])
        weights = power(ideal).sum(axis=1, keepdims=True)
        applied = gains = gains_of(centre, ideal)
        variance = view.noise / (power(gains) * weights)
        delays = delays_of((gains * weights)[:, 0], view.columns, np.zeros(len(ideal)))
        # A least-squares fit takes from each element the share of its noise that is its leverage.
        leverage, inflation = power(ideal) / weights, 1 + variance + 2 * variance**2
        if settings.equaliser == "none":
            ramp, total = cis(-delays[:, None] * view.columns)[:, None], weights.sum(axis=2, keepdims=True)
            applied = ramp * (gains * weights * ramp.conj()).sum(axis=2, keepdims=True) / total
            leverage, inflation = 1.5 * power(ideal) / total, np.ones(1)
        leverage = leverage + view.pick(view.leverage)
        if settings.phase_tracking == "symbol":
            common = (centre * (applied * ideal).conj()).sum(axis=2, keepdims=True)
            applied = applied * np.exp(1j * np.angle(common))
            # The gains and the frequency have already taken two of a slot's phases.
            leverage = leverage + (1 - 2 / ideal.shape[1]) / 2 / ideal.shape[2]
        known, noise = {}, {}
        for name, lead in view.leads._asdict().items():
            known[name] = (view.pick(view.windows[name]) / applied - ideal) * np.sqrt(inflation)
            # An edge window shares only part of its noise with the centre one, from which the fit is made.
            shared = 1 - abs(lead - view.leads.centre) / view.size
            noise[name] = view.noise / power(applied) * (1 - (2 * shared - 1) * leverage) * inflation
        return cls(view, gains, variance, delays, known, noise)

    def square(self, role: Role, counts: Real, windows: tuple[str, ...]) -> tuple[float, float]:
        """Return the mean and deviation of the squared EVM of some symbols, with each slot counted so many times."""
        view, chosen = self.view, self.view.roles == role
        per_symbol = chosen * (counts / counts.sum() / chosen.sum(axis=1))[:, None] / view.columns.shape[1]
        overlap = 1 - (view.leads.low - view.leads.high) / view.size
        known, noise = ([each[name] for name in windows] for each in (self.known, self.noise))
        mean, deviation = tested_square(known, noise, per_symbol[..., None], overlap)
        # The equaliser ties a slot's errors together, which leaves one symbol's worth fewer that are independent.
        return mean, deviation * math.sqrt(view.roles.shape[1] / (view.roles.shape[1] - 1))

    def decisions_hold(self, bits_per_symbol: int) -> bool:
        """Tell whether the nearest points are nearly always those that were sent."""
        half_step = np.abs(constellation(bits_per_symbol).real).min()
        data = self.view.roles == Role.DATA
        rails = np.abs(scipy.fft.ifft(self.known["centre"][data], norm="ortho").astype(np.complex64).view(np.float32))
        spread = math.sqrt(float(self.noise["centre"][data].mean()) * 7 / 6 / 2)
        return bool(np.quantile(rails, 0.9995) + 3.7 * spread < half_step)
