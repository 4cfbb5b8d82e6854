"""Averaging the basic measurements (TS 36.101 clause F.6.F), and judging them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inchannel.arrays import Real
from inchannel.dsp.levels import to_db
from inchannel.phy.nbiot.carrier import table
from inchannel.phy.qam import peak_to_rms
from inchannel.results import Limit, Measurement, Verdict
from inchannel.settings import Settings
from inchannel.tables import Source, load_table
from inchannel.testmodels.nbiot_uplink import NpuschData, NpuschFrc
from inchannel.verifier.common.readings import tested_windows
from inchannel.verifier.nbiot_uplink.decoding import Blocks, can_be_decoded
from inchannel.verifier.nbiot_uplink.quality import Quality
from inchannel.verifier.nbiot_uplink.sent import Sent, Slots
from inchannel.verifier.ue import Emissions, UeLimits, emission_limit_db

Readings = dict[str, Measurement]

_NOISE_REACH = 4.0
"""How many times its RMS the noise on one unit's leakage may reach: once in millions, or thousands on few tones."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The runs of one kind of transmission, whose units are averaged as one series."""

    runs: list[Quality]

    @property
    def sent(self) -> Sent:
        """The first run's units, which stand for the kind."""
        return self.runs[0].run.sent

    @property
    def looped(self) -> bool:
        """Whether the units are all there are, again and again."""
        return self.runs[0].run.looped

    @cached_property
    def count(self) -> int:
        """The units at hand."""
        return sum(len(each.ideal) for each in self.runs)

    def units_for(self, subject: str) -> int:
        """Return how many units `evm` or `frequency` is averaged over."""
        averaging = table("evm_averaging")
        if isinstance(self.sent, Slots):
            return averaging["tone_slots" if subject == "evm" else "frequency_tone_slots"] // self.sent.allocation.tones
        return averaging["preambles"]

    def whole(self, name: str) -> Real:
        """Return an attribute of the runs for all units."""
        return np.concatenate([getattr(each, name) for each in self.runs])

    def series(self, name: str) -> Real:
        """Return an attribute of the runs for the units of the EVM."""
        return self.whole(name)[: self.units_for("evm")]

    def errors(self, window: str, symbols: list[int] | slice = slice(None)) -> Real:
        """Return the squared basic EVM of all units."""
        return np.concatenate([each.error(window, symbols) for each in self.runs])

    @property
    def tested_symbols(self) -> list[int] | slice:
        """The symbols whose EVM is the result."""
        return self.sent.allocation.data_symbols if isinstance(self.sent, Slots) else slice(None)

    def evm(self, window: str) -> float:
        """Return the average EVM at one window, in percent."""
        return 100 * float(np.sqrt(self.errors(window, self.tested_symbols)[: self.units_for("evm")].mean()))


def _worst_mean(values: Real, size: int) -> float:
    """Return the mean of `size` values in a row that lies farthest from zero."""
    means = np.convolve(values, np.full(size, 1 / size), "valid")
    return float(means[np.abs(means).argmax()])


def evm_readings(pool: Pool, settings: Settings, limits: UeLimits) -> Readings:
    """Return the EVM of the first averaging period and of the worst, and the DMRS's or that at each window."""
    sent, size = pool.sent, pool.units_for("evm")
    windows: tuple[str, ...]
    if isinstance(sent, Slots):
        # W is one sample, so the three windows are one.
        label, windows = f"EVM, {sent.modulation}", ("centre",)
        scale = 1 / peak_to_rms(sent.allocation.bits_per_symbol) if settings.normalisation == "peak" else 1.0
    else:
        label, windows, scale = "EVM, NPRACH", tested_windows(settings), 1.0
    readings = {"evm_percent": Measurement(label, scale * max(map(pool.evm, windows)), "%")}
    if pool.count > size:
        worst = max(_worst_mean(pool.errors(window, pool.tested_symbols), size) for window in windows)
        readings["worst_evm_percent"] = Measurement(f"EVM, worst {size} {sent.unit}s", scale * 100 * worst**0.5, "%")
    readings = {name: limits.judge_evm(reading, sent.modulation) for name, reading in readings.items()}
    if not isinstance(sent, Slots):
        return readings | {
            f"evm_{window}_percent": Measurement(f"EVM, {window} window", pool.evm(window), "%")
            for window in ("low", "centre", "high")
        }
    needed = table("evm_averaging")["dmrs_blocks"] * pool.units_for("evm")
    errors = pool.errors("centre", sent.allocation.dmrs_symbols)[:needed]
    dmrs = limits.judge_evm(Measurement("DMRS EVM", 100 * np.sqrt(errors.mean()), "%"), sent.modulation)
    if len(errors) < needed and not pool.looped:
        dmrs = dmrs.not_judged(f"The DMRS EVM is not judged: it needs {needed} slots, and there are {len(errors)}.")
    return readings | {"dmrs_evm_percent": dmrs}


def frequency_readings(pool: Pool, settings: Settings, limits: UeLimits) -> Readings:
    """Return the mean frequency error, that of the worst averaging period (clause 6.5.1F), and the clock error."""
    each, size = pool.series("frequency_hz"), pool.units_for("frequency")
    readings = {"frequency_error_hz": limits.judge_frequency(Measurement("Frequency error", each.mean(), "Hz"))}
    if isinstance(pool.sent, Slots) and pool.count >= size:
        worst = Measurement(f"Frequency error, worst {size} slots", _worst_mean(pool.whole("frequency_hz"), size), "Hz")
        readings["worst_frequency_error_hz"] = limits.judge_frequency(worst)
    if settings.clock == "separate":
        clock_ppm = max((quality.run for quality in pool.runs), key=lambda run: run.duration_ts).lock.clock_ppm
        reason = "The signal is too short or too noisy to show its clock error." if clock_ppm is None else None
        readings["clock_error_ppm"] = Measurement("Clock error", clock_ppm, "ppm", reason=reason)
    return readings


def _worst_leakage(pool: Pool, limits: UeLimits) -> Measurement:
    """Return the leakage of the worst unit, which is the interval of clause 6.5.2F.2. It includes that unit's noise."""
    unit, size = pool.sent.unit, np.abs(pool.series("leakage"))
    reading = limits.judge_leakage(Measurement(f"Carrier leakage, worst {unit}", to_db(size.max() ** 2), "dBc"))
    least = max(float((size - _NOISE_REACH * np.sqrt(pool.series("leakage_noise"))).max()), 0.0)
    if reading.verdict == Verdict.FAIL and to_db(least**2) <= reading.limit:
        return reading.not_judged(f"The carrier leakage of one {unit} is not judged: noise alone could read as much.")
    return reading


def leakage_readings(pool: Pool, limits: UeLimits) -> Readings:
    """Return the mean leakage and the worst. The mean is of each unit's times the next's, which noise leaves alone."""
    left, total, pairs = pool.units_for("evm"), 0.0, 0
    for quality in pool.runs:
        leakage = quality.leakage[: max(left, 0)]
        total, pairs = total + abs(np.vdot(leakage[1:], leakage[:-1])), pairs + max(len(leakage) - 1, 0)
        left -= len(leakage)
    level = total / pairs if pairs else abs(pool.runs[0].leakage[0]) ** 2
    return {
        "carrier_leakage_dbc": limits.judge_leakage(Measurement("Carrier leakage", float(to_db(level)), "dBc")),
        f"{pool.sent.unit}_carrier_leakage_dbc": _worst_leakage(pool, limits),
    }


def emissions(pool: Pool, limits: UeLimits) -> Emissions:
    """Return the level of each tone in each slot of an NPUSCH, with its limit."""
    allocated = np.count_nonzero(pool.series("ideal"), axis=1) > 0
    limit_db = emission_limit_db(allocated, pool.sent.modulation, limits)
    return Emissions.of(pool.series("tone_powers"), allocated, limit_db, limits, "tone")


def throughput_readings(signal: NpuschData, decoded: list[Blocks], known: bool) -> Readings:
    """Return the share of transport blocks whose CRC holds. `known` says that the grant is beyond doubt."""
    passed = np.concatenate([blocks.passed for blocks in decoded])
    if not len(passed):
        reason = f"There is no throughput: no burst holds a whole transmission of {signal.grant.slots} slots."
        return {"throughput_percent": Measurement("Throughput", None, "%", reason=reason)}
    if not passed.any() and not can_be_decoded(signal):
        reason = f"There is no throughput: at this code rate, redundancy version {signal.rv} cannot be decoded alone."
        return {"throughput_percent": Measurement("Throughput", None, "%", reason=reason)}
    if not known and not passed.any():
        reason = (
            f"There is no throughput: no CRC holds with cell_id {signal.cell_id}, rnti {signal.rnti}, rv {signal.rv} "
            f"and {signal.repetitions} repetition(s). Give the grant's own fields."
        )
        return {"throughput_percent": Measurement("Throughput", None, "%", reason=reason)}
    share = Measurement("Throughput", 100 * passed.mean(), "%")
    if isinstance(signal, NpuschFrc):
        required = load_table(__package__, "limits.yaml")["throughput"]
        source = Source.of("Throughput", required)
        share = share.judged(Limit(required["percent"], "min", source.clause, source.standing))
    return {
        "throughput_percent": share,
        "throughput_bps": Measurement("Throughput", passed.mean() * signal.most_bits_per_s, "bit/s"),
        "block_errors": Measurement(f"Block errors in {len(passed)}", int((~passed).sum()), ""),
    }
