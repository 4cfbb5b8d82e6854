"""E-UTRA downlink signals."""

from inchannel.testmodels.catalogue import Catalogue
from inchannel.testmodels.eutra_downlink.carrier import DownlinkSignal
from inchannel.testmodels.eutra_downlink.etm import EutraTestModel, model_tables
from inchannel.testmodels.eutra_downlink.general import GeneralSignal
from inchannel.testmodels.eutra_downlink.pdsch import Pdsch
from inchannel.testmodels.eutra_downlink.pmch import Pmch

__all__ = ["DownlinkSignal", "EutraTestModel", "GeneralSignal", "Pdsch", "Pmch", "catalogue", "model_tables"]

_SHORT_TTI_MODELS = [f"sE-TM{model}-{tti}" for model in ("2", "2a", "3.1", "3.1a", "3.2", "3.3") for tti in (1, 2)]


def catalogue() -> Catalogue:
    """Return the family's signals."""
    return Catalogue(
        {**dict.fromkeys(model_tables()["models"], EutraTestModel), "PDSCH": Pdsch, "PMCH": Pmch},
        refused=dict.fromkeys(
            _SHORT_TTI_MODELS, "its tables in TS 36.141 were not at hand. Use PDSCH with tti=slot or subslot."
        ),
    )
