"""Finding which channels a downlink carries: a test model, the table that was named, or any other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from inchannel.arrays import Complex, Ints, Real
from inchannel.dsp.levels import from_db, mean_power, power, to_db
from inchannel.errors import NoLockError
from inchannel.phy.utra import fdd
from inchannel.phy.utra.spreading import BITS_PER_SYMBOL, Modulation, despread, ovsf_codes
from inchannel.testmodels import define
from inchannel.testmodels.utra_fdd.channels import CodeChannel
from inchannel.testmodels.utra_fdd.content import DUTY, table
from inchannel.testmodels.utra_fdd.signals import CHANNEL_TABLE, ChannelTable, Downlink, model_rows
from inchannel.verifier.common.request import Request
from inchannel.verifier.utra.domain import code_powers
from inchannel.verifier.utra.fit import real_least_squares
from inchannel.verifier.utra.measure import Identity
from inchannel.verifier.utra.reference import TINY, decide

_LEAVES = 256
_ALIKE = 0.01
"""The distance within which a capture is a test model. The nearest two models lie 0.03 apart."""
_STRAY_SHARE = 0.05
_LEVEL_TOLERANCE_DB = 1.0
_WEAKEST_CHANNEL = from_db(-31)
"""Between the weakest channel of any test model (-28 dB) and the PCDE limit (-33 dB), below which it is an error."""
_STRONGEST_ERROR = from_db(-30)
_CLEAR_MISFIT: dict[Modulation, float] = {"QPSK": 0.11, "16QAM": 0.03, "64QAM": 0.02}
_GAUSSIAN_KURTOSIS = 1.7
_SLOT_STRIDE = 3
_MISSING_DB = -30


@dataclass(frozen=True, eq=False)
class _Pattern:
    """The code domain power of a channel table."""

    members: Real
    """[channel, code]: 1 where a code of spreading factor 256 belongs to the channel."""
    shares: Real

    @classmethod
    def of(cls, rows: Sequence[CodeChannel]) -> "_Pattern":
        members = np.zeros((len(rows), _LEAVES))
        for row, channel in zip(members, rows, strict=True):
            row[channel.leaves.start : channel.leaves.stop] = 1
        powers = np.array([from_db(each.level_db) * DUTY.get(each.type, 1) for each in rows])
        return cls(members, powers / powers.sum())

    def split(self, powers: Real) -> tuple[Real, Real, Real, float]:
        """Return the power of each channel, the noise in it, the power of each unused code, and the noise in those."""
        unused = powers[~self.members.any(axis=0)]
        floor = float(np.sort(unused)[len(unused) // 2]) if len(unused) else 0.0
        return self.members @ powers, floor * self.members.sum(axis=1), unused, floor

    def distance(self, powers: Real) -> float:
        """Return the share of the signal's power by which the codes' amplitudes differ from the table's."""
        used, noise, unused, floor = self.split(powers)
        signal = float(np.sum(used - noise))
        if signal < 0.4 * powers.sum():
            return np.inf
        apart = np.sum((np.sqrt(used) - np.sqrt(signal * self.shares + noise)) ** 2)
        return float(apart + np.sum((np.sqrt(unused) - np.sqrt(floor)) ** 2)) / signal

    def has_the_codes(self, powers: Real) -> bool:
        """Tell whether the table's channels are there, at whatever levels, and no others of any weight."""
        used, noise, unused, floor = self.split(powers)
        signal = float(np.sum(used - noise))
        missing = (used < 1.5 * noise) | (used < 1e-4 * self.shares * signal)
        stray = np.maximum(unused - 2 * floor, 0).sum()
        return bool(self.shares[missing].sum() < _STRAY_SHARE and stray < _STRAY_SHARE * signal)

    def level_errors_db(self, powers: Real) -> Real:
        """Return how far each channel lies from its level, relative to the others; 0 where noise could be the cause."""
        used, noise, _, floor = self.split(powers)
        errors_db = to_db(np.maximum(used - noise, TINY) / self.shares)
        errors_db -= np.median(errors_db)
        # The SCH's error and the noise both blur a weak channel.
        return np.where(self.shares * used.sum() > 20 * np.maximum(noise, floor), errors_db, 0)


@cache
def _model_patterns() -> dict[str, _Pattern]:
    return {name: _Pattern.of(model_rows(name)) for name in table("models")}


def _pattern(signal: Downlink) -> _Pattern:
    return _model_patterns().get(signal.name) or _Pattern.of(signal.rows())


def identify_downlink(request: Request, scrambling_code: int, chips: Complex, slots: Ints) -> Identity:
    """Name the signal in aligned chips [slot, chip]."""
    sch = fdd.sch(scrambling_code)[slots]
    coded = chips.copy()
    coded[:, : fdd.SCH_CHIPS] -= real_least_squares(sch, chips[:, : fdd.SCH_CHIPS])[0].mean(axis=0) @ sch
    descrambled = coded * fdd.downlink_scrambling(scrambling_code).reshape(fdd.SLOTS, -1)[slots].conj()
    powers = code_powers(descrambled, _LEAVES).mean(axis=0)
    distance, nearest = min((pattern.distance(powers), name) for name, pattern in _model_patterns().items())
    asked = request.signal if request.named or request.given("channels") else None
    notes: tuple[str, ...] = ()
    # A channel table that was named without its rows is one to be found.
    if isinstance(asked, ChannelTable) and not request.given("channels"):
        asked = None
    if isinstance(asked, Downlink) and _is_held(asked, powers, distance, nearest):
        signal: Downlink = asked.replace(scrambling_code=scrambling_code)
    elif distance < _ALIKE:
        model = define(nearest, scrambling_code=scrambling_code)
        assert isinstance(model, Downlink)
        signal = model
    else:
        signal = ChannelTable(
            name=CHANNEL_TABLE, scrambling_code=scrambling_code, channels=_active_channels(descrambled)
        )
        notes = (
            "The channels are those of no test model, and were found in the code domain. Their types are guesses, "
            "and whatever is weaker than -31 dB or has no clear constellation counts as error.",
        )
    mismatch = _unexplained(signal, powers) if notes else None
    if asked is not None and (signal.name != asked.name or notes):
        found = f"a downlink with {len(signal.rows())} other channels" if notes else signal.name
        mismatch = f"The capture holds {found}, not the {asked.name} that was named. Check --signal, or leave it out."
    if notes:
        return Identity(signal, signal.composition(), notes, mismatch)
    notes = tuple(_level_notes(signal, powers))
    rows = _with_modulations(signal.rows(), descrambled)
    if changed := [(meant, sent) for meant, sent in zip(signal.rows(), rows, strict=True) if meant != sent]:
        meant, sent = changed[0]
        other = f"{sent.label} carries {sent.modulation}, not the {meant.modulation} of {signal.name}."
        if asked is None:
            notes = (*notes, other)
        else:
            mismatch = mismatch or f"{other} Check --signal or the channel table."
        signal = ChannelTable(name=CHANNEL_TABLE, scrambling_code=scrambling_code, channels=rows)
    return Identity(signal, signal.composition(), notes, mismatch)


def _with_modulations(rows: Sequence[CodeChannel], descrambled: Complex) -> tuple[CodeChannel, ...]:
    """Return a table in which each HS-PDSCH has the modulation that it clearly shows, or else keeps its own.

    A denser constellation fits any symbols better, so it must fit them very well; a sparser one need only be clear.
    """
    shared = [row for row in rows if row.type == "HS-PDSCH"]
    if not shared:
        return tuple(rows)
    symbols = despread(descrambled[::_SLOT_STRIDE], ovsf_codes(16)[[row.code for row in shared]])
    misfits = {modulation: decide(symbols, modulation)[1] for modulation in _CLEAR_MISFIT}
    shown = {}
    for at, row in enumerate(shared):
        for modulation, clear in _CLEAR_MISFIT.items():
            denser = BITS_PER_SYMBOL[modulation] > BITS_PER_SYMBOL[row.modulation]
            if misfits[modulation][at] < (min(clear, misfits[row.modulation][at]) / 4 if denser else clear):
                shown[row.code] = modulation
                break
    return tuple(row.replace(modulation=shown.get(row.code, row.modulation)) if row in shared else row for row in rows)


def _is_held(asked: Downlink, powers: Real, distance: float, nearest: str) -> bool:
    """Tell whether the capture holds the signal that was named. Its levels are free, unless they make it another."""
    pattern = _pattern(asked)
    own = pattern.distance(powers)
    another = distance < _ALIKE and nearest != asked.name and own > distance + _ALIKE / 2
    return not another and (own < _ALIKE or pattern.has_the_codes(powers))


def _unexplained(found: Downlink, powers: Real) -> str | None:
    """Say so if codes stand out that showed no clear constellation. They may be channels, and must not fail a test."""
    used, _, unused, floor = _pattern(found).split(powers)
    stray = float(unused[unused > 4 * floor].sum())
    if stray < _STRONGEST_ERROR * powers.sum() and used.sum() > 0.7 * powers.sum():
        return None
    return (
        f"{100 * unused.sum() / powers.sum():.2g} % of the power lies on codes with no clear constellation, which "
        f"may be channels or errors. Name the signal, or give its table with --signal {CHANNEL_TABLE}."
    )


def _level_notes(signal: Downlink, powers: Real) -> Iterator[str]:
    rows = signal.rows()
    errors_db = _pattern(signal).level_errors_db(powers)
    if count := np.count_nonzero(np.abs(errors_db) > _LEVEL_TOLERANCE_DB):
        worst = int(np.argmax(np.abs(errors_db)))
        how = "which is missing" if errors_db[worst] < _MISSING_DB else f"by {errors_db[worst]:+.1f} dB"
        yield (
            f"{count} of {len(rows)} channels lie more than {_LEVEL_TOLERANCE_DB:g} dB from their level in "
            f"{signal.name}; the farthest is {rows[worst].label}, {how}."
        )


def _active_channels(descrambled: Complex) -> tuple[CodeChannel, ...]:
    """Climb the code tree, taking each code that shows a clear constellation and has no channel below it.

    A code below a channel's own shows sums of its symbols, which are no constellation. QAM comes last, since sums of
    QPSK channels can pass for it.
    """
    total = mean_power(descrambled)
    free = np.ones(_LEAVES, bool)
    found = []
    trials: list[tuple[int, Modulation]] = [(2**depth, "QPSK") for depth in range(8, 1, -1)]
    trials += [(16, "16QAM"), (16, "64QAM")]
    for factor, modulation in trials:
        symbols = despread(descrambled, ovsf_codes(factor))
        powers = power(symbols)
        levels = powers.mean(axis=(0, 1))
        codes = np.flatnonzero(free.reshape(factor, -1).all(axis=1) & (levels > _WEAKEST_CHANNEL * total))
        points, misfit = decide(symbols[..., codes], modulation)
        kurtosis = np.mean(powers[..., codes] ** 2, axis=(0, 1)) / levels[codes] ** 2
        clear = (misfit < _CLEAR_MISFIT[modulation]) & ((modulation == "QPSK") | (kurtosis < _GAUSSIAN_KURTOSIS))
        for code, duty in zip(codes[clear], np.mean(points != 0, axis=(0, 1))[clear], strict=True):
            common = {0: "P-CPICH", 1: "P-CCPCH+SCH"}.get(code) if factor == _LEAVES else None
            row: dict[str, Any] = {
                "type": common or ("DPCH" if modulation == "QPSK" else "HS-PDSCH"),
                "spreading_factor": factor,
                "code": int(code),
                "level_db": round(float(to_db(levels[code] / duty / total)), 2),
                "modulation": modulation,
            }
            found.append(CodeChannel(**row))
            free[found[-1].leaves] = False
    if not found:
        raise NoLockError(
            "A UTRA FDD downlink is there, but no channel of it is clear enough to measure. Name the signal."
        )
    return tuple(found)
