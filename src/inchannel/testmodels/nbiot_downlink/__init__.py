"""NB-IoT downlink signals."""

from inchannel.testmodels.catalogue import Catalogue
from inchannel.testmodels.nbiot_downlink.ntm import NbiotTestModel

__all__ = ["NbiotTestModel", "catalogue"]


def catalogue() -> Catalogue:
    """Return the family's one signal."""
    return Catalogue({"N-TM": NbiotTestModel})
