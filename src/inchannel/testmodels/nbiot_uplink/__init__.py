"""NB-IoT uplink signals."""

from inchannel.testmodels.catalogue import Catalogue
from inchannel.testmodels.nbiot_uplink.carrier import NbiotUplinkSignal
from inchannel.testmodels.nbiot_uplink.nprach import Nprach
from inchannel.testmodels.nbiot_uplink.npusch import (
    Npusch,
    NpuschControl,
    NpuschData,
    NpuschFrc,
    NpuschSignal,
    frc_rows,
)
from inchannel.testmodels.signal import Signal

__all__ = [
    "NbiotUplinkSignal",
    "Nprach",
    "Npusch",
    "NpuschControl",
    "NpuschData",
    "NpuschFrc",
    "NpuschSignal",
    "catalogue",
    "frc_rows",
]


def catalogue() -> Catalogue:
    """Return the family's signals."""
    general: dict[str, type[Signal]] = {"NPUSCH": Npusch, "NPUSCH-2": NpuschControl, "NPRACH": Nprach}
    return Catalogue({**general, **dict.fromkeys(frc_rows(), NpuschFrc)})
