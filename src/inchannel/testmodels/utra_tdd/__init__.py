"""UTRA TDD: the transmitter test signals at 1.28 and 3.84 Mcps."""

from inchannel.testmodels.catalogue import Catalogue
from inchannel.testmodels.utra_tdd.signals import HighChipRate, LowChipRate, signal_table


def catalogue() -> Catalogue:
    """Return the signals of this family."""
    rates = (LowChipRate, HighChipRate)
    return Catalogue({name: cls for cls in rates for name in signal_table(cls.mcps)["signals"]})
