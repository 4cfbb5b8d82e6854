"""UTRA FDD: the test models of TS 25.141, users' own channel tables, and the 12.2 kbps uplink channel."""

from inchannel.testmodels.catalogue import Catalogue
from inchannel.testmodels.signal import Signal
from inchannel.testmodels.utra_fdd.content import table
from inchannel.testmodels.utra_fdd.signals import (
    CHANNEL_TABLE,
    REFERENCE_CHANNEL,
    ChannelTable,
    LowPowerModel,
    Model,
    ReferenceChannel,
)


def catalogue() -> Catalogue:
    """Return the signals of this family."""
    models: dict[str, type[Signal]] = {
        name: LowPowerModel if name.startswith("TM4") else Model for name in table("models")
    }
    return Catalogue(models | {CHANNEL_TABLE: ChannelTable, REFERENCE_CHANNEL: ReferenceChannel})
