"""The ideal signal that the measured slots are held against."""

from dataclasses import dataclass, field

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.fourier import cis
from inchannel.dsp.levels import power
from inchannel.phy.eutra_uplink.pucch import PucchResource
from inchannel.phy.eutra_uplink.pusch import DMRS_SYMBOL, deprecode, precode
from inchannel.phy.eutra_uplink.receiver import estimate_channel
from inchannel.phy.qam import nearest_points
from inchannel.testmodels.eutra_uplink import Pusch, Role
from inchannel.verifier.eutra_uplink.decisions import (
    decide_pucch,
    doubtful_share,
    find_order,
    format_of,
    hidden_power,
    is_other_order,
    turned_back,
)
from inchannel.verifier.eutra_uplink.fit import Response
from inchannel.verifier.eutra_uplink.layout import Layout
from inchannel.verifier.eutra_uplink.method import FRAME_SLOTS, SLOT_S

DOUBTFUL = 5e-3
"""With this share of decisions near a boundary, Gaussian noise reads 0.1 % of its value too low."""

# Symbols that lie anywhere give a share of 0.2 or more, and 64QAM at its EVM limit gives 0.04.
_BLURRED = 0.12


@dataclass(eq=False)
class PuschReference:
    """Decides a PUSCH's data, but for the slots whose data has become known."""

    layout: Layout
    late: Real
    stated_order: int | None
    order: int = 0
    doubt: Real = field(default_factory=lambda: np.zeros((0, 0)))
    """The share of close decisions as `[slot, symbol]`; zero where the data is known."""
    sent: dict[int, Complex] = field(default_factory=dict)
    """The elements of the known slots, by their row."""

    def equalised(self, received: Complex, response: Response | None) -> Complex:
        """Return the allocated elements over a smoothed response, which unlike the annex's leaves the noise alone."""
        layout, symbol = self.layout, DMRS_SYMBOL[self.layout.signal.cyclic_prefix]
        elements = layout.pick(received)
        rough = elements[:, symbol] * layout.known.conj() if response is None else layout.pick(response.gains)
        ramp = cis(self.late[:, None] * layout.columns) if self.late.any() else np.complex64(1)
        gains = estimate_channel(rough * ramp)[0].astype(np.complex64) * ramp.conj()
        return elements * (gains.conj() / (power(gains) + np.float32(1e-6 * power(gains).mean() + 1e-30)))[:, None]

    def __call__(self, received: Complex, response: Response | None) -> tuple[Complex, bool]:
        """Return the ideal grid, and whether better corrections might change it."""
        layout, symbol = self.layout, DMRS_SYMBOL[self.layout.signal.cyclic_prefix]
        symbols = deprecode(self.equalised(received, response))
        data = layout.roles == Role.DATA
        if not self.order or (response is not None and not self.sent):
            self.order = find_order(symbols[..., :: max(symbols.size // 20_000, 1)][data], self.stated_order)
        decided = nearest_points(symbols, self.order)
        symbols[~data] = decided[~data]
        self.doubt = doubtful_share(symbols, decided, self.order)
        # A slot with a frequency of its own would draw the fit to its wrong decisions.
        errors = power(symbols[..., :24] - decided[..., :24]).mean(axis=(1, 2))
        suspect = errors > 4 * np.median(errors) + 1e-3
        if response is None:
            suspect |= self.doubt.mean(axis=1) > 5 * DOUBTFUL
        times_s = (np.arange(data.shape[1]) - symbol) * SLOT_S / data.shape[1]
        for row in np.flatnonzero(suspect).tolist():
            steady = turned_back(symbols[row, data[row]], times_s[data[row]], self.order)
            decided[row, data[row]] = nearest_points(steady, self.order)
        elements = precode(decided)
        elements[:, symbol] = layout.known
        for row, known in self.sent.items():
            elements[row], self.doubt[row] = known, 0
        return layout.spread(elements), self.doubtful()

    def doubtful(self, share: float = DOUBTFUL) -> bool:
        """Tell whether wrong decisions could hide part of the error."""
        by_slot = self.doubt.mean(axis=1)
        return bool(by_slot.mean() > share or by_slot.max() > 10 * share or self.doubt.max() > 20 * share)

    def blurred(self) -> Ints:
        """Return the slots whose points have run together."""
        return np.flatnonzero(self.doubt.mean(axis=1, where=self.layout.roles == Role.DATA) > _BLURRED)

    def other_modulation(self, received: Complex, errors: Real) -> Ints:
        """Return those of the slots with the largest error powers whose data has another modulation."""
        suspects = [row for row in np.argsort(-errors)[:4].tolist() if errors[row] > 2 * errors.min() + 1e-4]
        if not suspects:
            return np.zeros(0, int)
        symbols, data = deprecode(self.equalised(received, None)), self.layout.roles == Role.DATA
        return np.array(sorted(row for row in suspects if is_other_order(symbols[row, data[row]], self.order)), int)

    def hidden(self, received: Complex, response: Response) -> Real:
        """Estimate the mean square error that wrong decisions hide in each slot's data."""
        data = self.layout.roles == Role.DATA
        unsure, squares = data & (self.doubt > 0), np.zeros(data.shape)
        squares[unsure] = hidden_power(deprecode(self.equalised(received, response))[unsure], self.order)
        return squares.mean(axis=1, where=data)

    def adopt(self, signal: Pusch, rows: Ints, equalised: Complex) -> None:
        """Take a definition's payload as known in those of some slots that turn out to carry it."""
        frame, layout = signal.frame(), self.layout
        for row in rows.tolist():
            number, data = layout.numbers[row] % FRAME_SLOTS, layout.roles[row] == Role.DATA
            elements = frame.grid[number][:, frame.subcarriers[number]]
            # Another payload correlates by chance alone, however much noise there is.
            products = (equalised[row, data] * elements[data].conj()).sum(axis=1)
            chance = np.sqrt(power(equalised[row, data]).sum())
            if abs(products.sum()) > max(0.6 * power(elements[data]).sum(), 3.5 * chance):
                self.sent[row] = elements


@dataclass(eq=False)
class PucchReference:
    """Decides a PUCCH's modulation symbols. Each is spread over 12 elements or more, so they are as good as known."""

    layout: Layout
    resource: PucchResource
    format: str = ""
    """The format that the decisions show."""

    def __call__(self, received: Complex, response: Response | None) -> tuple[Complex, bool]:
        """Return the ideal grid."""
        carriers = self.layout.known * self.layout.used[..., None]
        decided = decide_pucch((self.layout.pick(received) * carriers.conj()).sum(axis=2), self.resource)
        self.format = format_of(decided, self.resource)
        return self.layout.spread(carriers * decided[..., None]), False
