"""Reducing the crest factor of a waveform."""

from pydantic import Field

from inchannel.api import making
from inchannel.api.memory import require_memory
from inchannel.definition import Definition
from inchannel.errors import UsageError
from inchannel.generator.crest import reduce_peaks
from inchannel.waveform import Waveform


class _Target(Definition):
    crest_db: float = Field(gt=0)


def reduce_crest(waveform: Waveform, crest_db: float) -> Waveform:
    """Lower the peaks to `crest_db` above the mean power, keeping that power, the ACLR and the loop.

    A note gives the cost in EVM, or says that the target is out of reach. The expected readings include that cost.
    """
    if not isinstance(waveform, Waveform):
        raise UsageError(f"reduce_crest takes a Waveform, not {type(waveform).__name__}. Use read(path) or generate.")
    crest_db = _Target(crest_db=crest_db).crest_db
    waveform.require_finite()
    if not waveform.samples.any():
        raise UsageError("The waveform is silent, so it has no crest factor to reduce. Check its source.")
    require_memory("Reducing the crest factor of", waveform.duration_s, waveform.sample_rate_hz)
    done = reduce_peaks(waveform.samples, crest_db)
    if done.before_db <= crest_db:
        return waveform.noted(f"The crest factor is already {done.before_db:.2f} dB, so the peaks were left alone.")
    note = (
        f"The crest factor was reduced from {done.before_db:.2f} to {done.after_db:.2f} dB, between the samples too, "
        f"at a cost of about {done.error_percent:.2f} % EVM."
    )
    if done.after_db > crest_db:
        note = f"A crest factor of {crest_db:g} dB is out of reach. {note}"
    return restated(waveform.replace(samples=done.samples), note)


def restated(waveform: Waveform, change: str) -> Waveform:
    """Note a change to the samples, in the truth too, and bring the expected readings up to date or drop them."""
    waveform = waveform.noted(change)
    truth = waveform.truth
    if truth is None:
        return waveform
    notes = (*truth.notes, change)
    waveform = waveform.replace(truth=truth.replace(expected={}, curves={}, notes=notes))
    if truth.signal and len(waveform):
        waveform = making.with_truth(waveform)
        truth = waveform.truth or truth
        waveform = waveform.replace(truth=truth.replace(notes=tuple(dict.fromkeys((*notes, *truth.notes)))))
    return waveform
