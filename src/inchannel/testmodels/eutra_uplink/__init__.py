"""E-UTRA uplink signals."""

from inchannel.phy.eutra_uplink.layout import Role, UplinkFrame
from inchannel.phy.eutra_uplink.pucch import ACK_BITS
from inchannel.testmodels.catalogue import Catalogue
from inchannel.testmodels.eutra_uplink.carrier import UplinkSignal, channel_tables
from inchannel.testmodels.eutra_uplink.grid_signal import GridSignal, Srs
from inchannel.testmodels.eutra_uplink.prach import Prach
from inchannel.testmodels.eutra_uplink.pucch import Pucch
from inchannel.testmodels.eutra_uplink.pusch import Frc, Pusch
from inchannel.testmodels.signal import Signal

__all__ = ["Frc", "GridSignal", "Prach", "Pucch", "Pusch", "Role", "Srs", "UplinkFrame", "UplinkSignal", "catalogue"]


def catalogue() -> Catalogue:
    """Return the family's signals."""
    tables = channel_tables()
    signals: dict[str, type[Signal]] = {"PUSCH": Pusch}
    signals |= {f"PUCCH-{name}": Pucch for name in ACK_BITS}
    signals |= {"SRS": Srs}
    signals |= {f"PRACH-{number}": Prach for number in range(5)}
    signals |= {name: Frc for group in tables["frc"].values() for name in group["channels"]}
    refused = {
        name: f"it needs {need}. `inchannel list` shows the reference channels that are built."
        for group, (count, need) in tables["not_built"]["groups"].items()
        for name in (group, *(f"{group}-{number + 1}" for number in range(count)))
    }
    return Catalogue(signals, refused)
