"""In-band emissions against the composite limit (TS 36.101 clauses 6.5.2.3, 6.5.2A.3 and 6.5.2F.3).

A unit is a resource block, or a tone in NB-IoT. Arrays are `[slot, unit]`, lowest frequency first.
"""

from dataclasses import dataclass

import numpy as np

from inchannel.arrays import Mask, Real
from inchannel.dsp.levels import from_db, to_db
from inchannel.results import Limit, Measurement, Plot, Series, Table
from inchannel.verifier.ue.limits import UeLimits

_SUBJECT = "in_band_emissions"
_LABEL = "In-band emission margin"


def emission_limit_db(
    allocated: Mask,
    modulation: str,
    limits: UeLimits,
    *,
    centres: Real | None = None,
    carrier_at: float = 0.0,
    units_in_channel: int | None = None,
    frame_type_3: bool = False,
) -> Real:
    """Return the limit on each unit, relative to the mean allocated one; NaN where allocated.

    By default the units fill one channel with the carrier in its middle. For aggregated carriers, `centres` and
    `carrier_at` place the units and the UE's oscillator, in unit widths, and `units_in_channel` is the size of the
    carrier that holds the allocation.
    """
    table = limits.table(_SUBJECT)
    total = allocated.shape[-1]
    centres = (np.arange(total) - (total - 1) / 2 if centres is None else centres) - carrier_at
    patterns, which = np.unique(allocated.reshape(-1, total), axis=0, return_inverse=True)
    evm_db = 20 * np.log10(limits.table("evm")["percent"][modulation] / 100)
    image_db = table["above_10dbm_below_1ghz" if limits.strong_below_1ghz else "image_db"]
    rows = []
    for used in patterns:
        length = int(used.sum())
        beyond = np.abs(centres[:, None] - centres[used]).min(axis=1) - 1
        if frame_type_3:
            general_db = table["frame_type_3"]["near_db"] + table["frame_type_3"]["slope_db"] * beyond
        else:
            spread_db = evm_db if table["spread_db"] is None else table["spread_db"]
            general_db = np.maximum(
                spread_db - to_db((units_in_channel or total) / length),
                evm_db + table["near_db"] + table["slope_db"] * beyond / length,
            )
        if limits.output_dbm is not None:
            general_db = np.maximum(general_db, table["absolute_dbm"] - limits.output_dbm + to_db(length))
        mirrored = np.abs(centres[:, None] + centres[used]).min(axis=1) < 1 - 1e-6
        # The carrier term is relative to the whole allocation. It covers the two units nearest to the carrier, or
        # only the one in whose very middle it lies.
        at_carrier = np.abs(centres) < 1 - 1e-6
        terms = from_db(general_db) + mirrored * from_db(image_db) + at_carrier * from_db(limits.leakage_dbc) * length
        rows.append(np.where(used, np.nan, np.maximum(to_db(terms) + limits.tolerance(_SUBJECT), table["floor_db"])))
    return np.array(rows)[which.reshape(-1)].reshape(allocated.shape)


@dataclass(frozen=True, eq=False)
class Emissions:
    """The level of every unit in every slot, and its limit, both relative to the slot's mean allocated unit."""

    level_db: Real
    limit_db: Real
    limits: UeLimits
    unit: str = "RB"

    @classmethod
    def of(cls, powers: Real, allocated: Mask, limit_db: Real, limits: UeLimits, unit: str = "RB") -> "Emissions":
        """Refer the mean power of each unit in each slot to the allocated ones (TS 36.101 annex F.3)."""
        allocated = np.broadcast_to(allocated, powers.shape)
        reference = np.mean(powers, axis=1, where=allocated, keepdims=True, dtype=np.float64)
        return cls(to_db(powers) - to_db(reference), np.broadcast_to(limit_db, powers.shape), limits, unit)

    @property
    def margin_db(self) -> Real:
        """The least margin of each unit in any slot; NaN for a unit that is always allocated."""
        return np.fmin.reduce(self.limit_db - self.level_db, axis=0)

    def reading(self) -> Measurement:
        """Return `in_band_emission_margin_db`: the least margin of any empty unit in any slot."""
        if np.isnan(self.limit_db).all():
            return Measurement(_LABEL, None, "dB").not_applicable(
                f"In-band emissions are not applicable: every {self.unit} is allocated, so none is left to measure."
            )
        source = self.limits.source(_SUBJECT)
        reading = Measurement(_LABEL, float(np.nanmin(self.margin_db)), "dB")
        return self.limits.from_power(reading.judged(Limit(0.0, "min", source.clause, source.standing)))

    def _worst(self) -> tuple[Real, Real]:
        """Return each unit's level and limit in the slot where its margin is least."""
        slot = np.argmin(np.nan_to_num(self.limit_db - self.level_db, nan=np.inf), axis=0)
        units = np.arange(len(slot))
        return self.level_db[slot, units], self.limit_db[slot, units]

    def _mean_db(self) -> Real:
        """Return each unit's mean level over the slots in which it is empty, or over all if it never is."""
        empty = ~np.isnan(self.limit_db)
        return to_db(np.mean(from_db(self.level_db), axis=0, where=empty | ~empty.any(axis=0)))

    def plot(self, positions: Real | None = None) -> Plot:
        """Plot the levels under the limit line. `positions` number the units, by default from 0."""
        worst_db, limit_db = self._worst()
        x = np.arange(len(worst_db), dtype=float) if positions is None else positions
        return Plot(
            "In-band emissions",
            self.unit[0].upper() + self.unit[1:],
            f"Power relative to an allocated {self.unit} (dB)",
            (
                Series("Mean of the slots", x, self._mean_db(), "steps"),
                Series("Worst slot", x, np.where(np.isnan(limit_db), np.nan, worst_db), "points"),
                Series("Limit", x, limit_db, "limit"),
            ),
            caption="The limit is the sum of the general, image and carrier terms. Each slot must meet it.",
        )

    def table(self, positions: Real | None = None) -> Table:
        """List the margin of each empty unit."""
        worst_db, limit_db = self._worst()
        empty = ~np.isnan(limit_db)
        columns = {
            self.unit[0].upper() + self.unit[1:]: np.arange(len(empty)) if positions is None else positions,
            "Mean (dB)": self._mean_db(),
            "Worst slot (dB)": worst_db,
            "Limit (dB)": limit_db,
            "Margin (dB)": limit_db - worst_db,
        }
        return Table(
            f"In-band emission margin per {self.unit}",
            {name: tuple(np.round(values[empty], 2).tolist()) for name, values in columns.items()},
        )
