"""From the noiseless best fit and the density of the noise to each reading and its tolerance.

After the matched filter the noise is white from chip to chip, with the power that it has in one chip rate. Every real
parameter of a slot's fit takes half a chip's worth of it out of the error.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inchannel.arrays import Complex, Real
from inchannel.dsp.levels import mean_power, power, to_db
from inchannel.dsp.resample import take
from inchannel.impairments.expected.extremes import largest
from inchannel.impairments.expected.scene import Expectation, Scene
from inchannel.impairments.expected.statistics import evm_percent, imbalance, level_db, normal
from inchannel.impairments.expected.utra.projection import Projection, Slots, measured_slots, project
from inchannel.phy.utra.slots import Composition
from inchannel.phy.utra.spreading import despread, nearest_points, ovsf_codes
from inchannel.testmodels.utra_signal import UtraSignal
from inchannel.truth import Expected

Readings = dict[str, Expected]

_DB_PER_RATIO = 10 / np.log(10)
_FLOOR = 4e-5
"""The RMS error that the analyser may add to a slot: from a pulse cut 64 chips away, and from its last small step."""
_UNSETTLED = 0.01
"""The analyser stops when a step would change a slot's chips by under this share of their error."""
_FITTED = "The annex's fit to the noiseless samples, plus the noise that the fit leaves."


@dataclass(frozen=True, eq=False)
class _Case:
    scene: Scene
    composition: Composition
    slots: Slots
    fit: Projection

    @cached_property
    def noise(self) -> float:
        """The noise power in a chip."""
        return self.scene.noise_per_hz * self.composition.framing.chip_rate_hz

    @cached_property
    def error(self) -> Complex:
        return self.fit.varied - self.fit.reference

    @cached_property
    def kept(self) -> float:
        """The share of the noise that stays in the error."""
        return 1 - self.composition.fitted_parameters / (2 * self.error.shape[1])

    @cached_property
    def signal(self) -> Real:
        """The energy of each slot's reference, with the noise that the gains take up."""
        return _energy(self.fit.reference) + self.noise * self.fit.gains.shape[1] / 2

    @cached_property
    def evm(self) -> Real:
        """That of each slot, with the noise."""
        return np.sqrt((_energy(self.error) + self.noise * self.kept * self.error.shape[1]) / self.signal)

    @cached_property
    def seam(self) -> Real:
        """The RMS error of each slot that a phase step at a loop's seam may add. The fit leaves a quarter of a step.

        The analyser closes the step only as far as it can tell it from the carrier's own wander.
        """
        framing, evm, seam = self.composition.framing, float(self.evm.mean()), np.zeros(len(self.evm))
        cut = self.slots.start_s[-1] + (framing.length - 1) / framing.chip_rate_hz > self.scene.duration_s
        if self.slots.looped and cut:
            chips, phases = self.slots.first_chip[:-1], np.unwrap(np.angle(self.fit.products[:-1].sum(axis=1)))
            white = evm / np.sqrt(2 * framing.length)
            doubt = float(np.std(phases - np.polyval(np.polyfit(chips, phases, 1), chips)))
            if doubt > white:
                sums = _stretches(self.fit.products)
                doubt = np.hypot(np.median(np.abs(np.angle(sums[:, 1:] * sums[:, :-1].conj()))), 0.1 * evm)
            seam[-1] = 6 * max(doubt, white) / 4
        return seam

    @cached_property
    def slack(self) -> Real:
        """The RMS error, relative to each slot, by which the analyser's Z' may differ from the one solved here."""
        return _FLOOR + _UNSETTLED * self.evm + self.seam

    @cached_property
    def evm_slack(self) -> Real:
        """What that can do to each slot's EVM. At the minimum it adds in power, except to a slow phase error."""
        slow = np.std(np.angle(_stretches(self.fit.varied * self.fit.reference.conj())), axis=1) + 0.1 * self.evm
        return _FLOOR + np.sqrt(self.evm**2 + self.slack**2 + 2 * self.seam * slow) - self.evm

    def descrambled(self, chips: Complex) -> Complex:
        return self.composition.framing.data(chips) * self.composition.scrambling[self.slots.index].conj()


def _energy(slots: Complex) -> Real:
    return power(slots).sum(axis=-1, dtype=np.float64)


def _stretches(products: Complex) -> Complex:
    """Return the sums over runs of 64 chips, by which the analyser follows the phase."""
    return products[:, : products.shape[1] // 64 * 64].reshape(len(products), -1, 64).sum(axis=2)


def expect(scene: Scene) -> Expectation:
    """Return what the global in-channel test must read."""
    assert isinstance(scene.signal, UtraSignal)
    case = _solve(scene, scene.signal.composition())
    if case is None:
        return Expectation({}, notes=("The waveform holds fewer than two whole slots, so no reading is expected.",))
    hidden = _hidden_by_decisions(case) if scene.settings.reference == "decided" else np.zeros(len(case.signal))
    readings = _evm(case, hidden) | _powers(case)
    if hidden.sum() > 2e-3 * (_energy(case.error).sum() + case.noise * case.error.size):
        note = "Wrong decisions hide part of the error, so only the EVM and the powers have expected values."
        return Expectation(readings | _timebase(case, widen=3), notes=(note,))
    return Expectation(readings | _timebase(case) | _code_domain(case) | _modulator(case))


def _solve(scene: Scene, composition: Composition) -> _Case | None:
    """Fit the slots that the analyser will. It takes for a loop whatever has a loop's length and shows no seam."""
    as_loop = replace(scene, periodic=True)
    slots = measured_slots(as_loop, composition.framing)
    if slots.looped:
        case = _Case(as_loop, composition, slots, project(as_loop, composition, slots))
        if scene.periodic or scene.settings.loop or _seam_is_hidden(case):
            return case
    slots = measured_slots(scene, composition.framing)
    return _Case(scene, composition, slots, project(scene, composition, slots)) if len(slots.index) > 1 else None


def _seam_is_hidden(case: _Case) -> bool:
    """Tell whether the jump in timing and the burst of error at the seam are small beside the error elsewhere."""
    scene, framing = case.scene, case.composition.framing
    total = scene.duration_s * framing.chip_rate_hz * (1 + scene.clock_ppm * 1e-6)
    jump = abs(total - round(total / framing.period) * framing.period)
    position = np.add.outer(case.slots.start_s * framing.chip_rate_hz, np.arange(framing.length)).reshape(-1)
    near = np.abs((position + total / 2) % total - total / 2) < 16
    errors = power(case.error).reshape(-1)
    # Among a thousand runs of 32 chips of noise, the strongest has about 1.7 times their mean power.
    elsewhere = errors[~near][: np.count_nonzero(~near) // 32 * 32].reshape(-1, 32).sum(axis=1).max() + 55 * case.noise
    quiet = errors[near].sum() + 32 * case.noise <= 2 * elsewhere + 1e-6 * mean_power(case.fit.reference)
    return bool(quiet and 1.5 * jump <= 0.3 * case.evm.mean() + 1e-4)


def _evm(case: _Case, hidden: Real) -> Readings:
    own, noise, dimensions = _energy(case.error), case.noise, case.kept * case.error.shape[1]
    error, signal = own + noise * dimensions - hidden, case.signal + hidden
    variance = noise**2 * dimensions + 2 * noise * own + (error / signal) ** 2 * 2 * noise * signal
    # What decisions hide was simulated with other noise. In either draw a wrong one hides up to 6 chips' error.
    variance = variance + 2 * 6 * np.abs(hidden) * error / dimensions
    slack = float(np.sqrt(np.mean((case.evm + case.evm_slack) ** 2)) - np.sqrt(np.mean(case.evm**2)))
    return {
        "evm_percent": evm_percent(error.sum() / signal.sum(), np.sqrt(variance.sum()) / signal.sum(), _FITTED, slack),
        "slot_evm_percent": largest(error / signal, variance / signal**2, case.evm_slack).percent(
            f"{_FITTED} The largest of the slots."
        ),
    }


def _hidden_by_decisions(case: _Case) -> Real:
    """Return the error energy of each slot that nearest-point decisions take for signal, from one draw of the noise."""
    rng, hidden, column = np.random.default_rng(0), np.zeros(len(case.signal)), 0
    error = case.descrambled(case.error)
    for each in case.composition.sets:
        sent = each.symbols[case.slots.index]
        gains, column = case.fit.gains[:, None, column : column + len(each.codes)], column + len(each.codes)
        noise = rng.normal(0, np.sqrt(case.noise / each.spreading_factor / 2), (*sent.shape, 2)) @ [1, 1j]
        heard = sent * gains + each.despread(error) + noise
        gains = np.sqrt(power(heard).mean(axis=1, keepdims=True))
        for _ in range(3):
            decided = nearest_points(heard / (gains * each.turn), each.modulation) * each.turn * (sent != 0)
            gains = _projected(heard, decided) / power(decided).sum(axis=1, keepdims=True)
        # Only a wrong decision hides anything; without one the difference below would be mere rounding.
        wrong = np.any(np.abs(decided - sent) > 0.01, axis=1, keepdims=True)
        explained = _projected(heard, decided) * gains
        known = _projected(heard, sent) ** 2 / power(sent).sum(axis=1, keepdims=True)
        hidden += each.spreading_factor * np.sum((explained - known) * wrong, axis=(1, 2))
    return hidden


def _projected(heard: Complex, symbols: Complex) -> Real:
    return np.sum((heard * symbols.conj()).real, axis=1, keepdims=True)


def _timebase(case: _Case, widen: float = 1.0) -> Readings:
    scene, fit, framing = case.scene, case.fit, case.composition.framing
    count, length = case.error.shape
    # The noise in the derivative of Z meets that in the error, which matters only near 0 dB.
    noise = widen**2 * case.noise * (1 + case.noise / mean_power(fit.reference))
    time = np.arange(length) - (length - 1) / 2
    leverage = power(fit.reference) @ time**2
    to_hz = framing.chip_rate_hz / (2 * np.pi) / count
    frequency = normal(
        scene.frequency_hz + fit.frequency.mean() * framing.chip_rate_hz,
        to_hz * np.sqrt(np.sum(noise / (2 * leverage))),
        "The injected offset, plus the mean of what each slot's fit finds in the noiseless samples.",
        to_hz * float(np.sum(widen * case.slack * np.sqrt(case.signal / leverage))),
    )
    centres = case.slots.first_chip - case.slots.first_chip.mean()
    weights = 1e6 * centres / (centres @ centres) / np.sqrt(_energy(fit.slope))
    clock = normal(
        scene.clock_ppm - 1e6 * fit.drift,
        float(np.sqrt(noise / 2 * (weights @ weights))),
        "The injected error, plus the drift of the slots' timings in the noiseless samples.",
        float(np.abs(weights) @ (widen * case.slack * np.sqrt(case.signal))),
    )
    return {"frequency_error_hz": frequency, "clock_error_ppm": clock}


def _by_code(case: _Case, descrambled: Complex) -> Real:
    """Return the mean power [slot, code]; in the uplink each branch counts as a code."""
    symbols = despread(descrambled, ovsf_codes(case.composition.framing.spreading_factor))
    parts = symbols.view(np.float32) ** 2 if case.composition.branches else power(symbols)
    return parts.mean(axis=1, dtype=np.float64)


def _code_domain(case: _Case) -> Readings:
    framing = case.composition.framing
    error, varied = case.descrambled(case.error), case.descrambled(case.fit.varied)
    own, shares = _by_code(case, error), _by_code(case, varied)
    noise, averaged = case.noise / own.shape[1], error.shape[1] / own.shape[1]
    reference = power(framing.data(case.fit.reference)).mean(axis=1, keepdims=True, dtype=np.float64)
    means = (own + noise * case.kept) / reference
    variance = (noise**2 * case.kept + 2 * noise * own) / averaged / reference**2
    variance += means**2 * 2 * case.noise / case.signal[:, None]
    # A slip of phase falls on the codes as the signal does, though on the other branch; one of timing falls on all.
    if case.composition.branches:
        shares = np.repeat(shares.reshape(len(shares), -1, 2).sum(axis=2), 2, axis=1)
    peak = largest(means, variance, case.slack[:, None] * np.sqrt(shares / reference + 2 / own.shape[1]))
    readings = {"pcde_db": peak.decibels(f"{_FITTED} The largest of all codes and slots.")}
    wanted = [each for each in case.composition.sets if framing.bursts or each.modulation in ("16QAM", "64QAM")]
    if wanted := [each for each in wanted if each.modulation == "64QAM"] or wanted:
        noise, averaged = case.noise / 16, error.size / 16
        own, level = (
            np.concatenate([power(each.despread(chips)).mean(axis=(0, 1), dtype=np.float64) for each in wanted])
            for chips in (error, varied)
        )
        # Each code's gain is one of a slot's real dimensions on that code.
        ratios = (own + noise * (1 - 8 / error.shape[1])) / (level + noise)
        variance = (noise**2 + 2 * noise * own) / averaged / (
            level + noise
        ) ** 2 + ratios**2 * 2 * noise / level / averaged
        # Phase and frequency take up to two more, all from one code if it is alone.
        slack = (case.evm_slack.mean() + case.slack.mean() / 4) + np.sqrt(ratios.mean()) * 8 / error.shape[1] / len(own)
        rcde = largest(ratios.mean(), variance.sum() / len(own) ** 2, slack)
        readings["rcde_db"] = rcde.decibels(f"{_FITTED} The mean of the wanted codes.")
    return readings


def _modulator(case: _Case) -> Readings:
    total = float(case.signal.sum())
    offset = abs(case.error.sum(dtype=np.complex128)) / case.kept / np.sqrt(case.error.size * total)
    image = complex(np.sum(case.error * case.fit.reference, dtype=np.complex128)) / case.kept / total
    # The unsettled part of the fit is unrelated to either, so it averages out as noise does.
    scatter = float(
        np.sqrt((case.noise + np.mean(case.slack**2 * case.signal) / case.error.shape[1]) / case.kept / total)
    )
    basis = "What the error of the noiseless samples holds of it."
    return {"carrier_leakage_dbc": level_db(offset, scatter, basis)} | imbalance(image, scatter, basis)


def _noisy_power(own: float, noise: float, count: float, basis: str, slack: float) -> Expected:
    """Expect the mean power of `count` independent samples, in dB. `slack` is a share of it."""
    deviation = np.sqrt((noise**2 + 2 * noise * own) / count) / (own + noise)
    return normal(float(to_db(own + noise)), _DB_PER_RATIO * deviation, basis, _DB_PER_RATIO * slack)


def _powers(case: _Case) -> Readings:
    scene, framing = case.scene, case.composition.framing
    per_chip = scene.sample_rate_hz / framing.chip_rate_hz
    count = round(framing.length * per_chip)
    starts = np.rint(case.slots.start_s * scene.sample_rate_hz - per_chip / 2).astype(int)
    samples = np.concatenate([take(scene.samples, start, count, periodic=True) for start in starts])
    data, slack = framing.data(case.fit.varied), float(case.slack.mean()) / 10
    readings = {
        # The analyser may cut a slot a chip away, which trades one chip's power, up to ten times the mean.
        "power_dbfs": _noisy_power(
            mean_power(samples),
            scene.noise_per_hz * scene.sample_rate_hz,
            len(samples),
            "The mean power of the samples in the measured slots, plus the noise.",
            10 / framing.length,
        ),
        "dpp_dbfs": _noisy_power(mean_power(data), case.noise, data.size, "The power of Z', plus the noise.", slack),
    }
    labels = [label for each in case.composition.sets for label in each.labels]
    if "P-CPICH" in labels:
        level = float(np.mean(case.fit.gains[:, labels.index("P-CPICH")] ** 2))
        slack *= float(np.sqrt(mean_power(data) / level))
        # A real gain takes up half the noise of one chip, spread over the slot.
        taken = case.noise / (2 * framing.length)
        readings["cpich_power_dbfs"] = _noisy_power(
            level, taken, len(starts) / 2, "The fitted gain of the P-CPICH.", slack
        )
    return readings
