"""The uplink shared channel's transport blocks (TS 36.212 clause 6.3.2)."""

import numpy as np

from inchannel.arrays import Bits, Real
from inchannel.phy.coding.interleaver import deinterleave, interleave
from inchannel.phy.coding.transport import Decoded, TransportFormat, collect, decode_buffers, encode_transport
from inchannel.phy.nbiot.npusch import Grant


def _columns(grant: Grant) -> int:
    """The interleaver works on one resource unit, with a column for each of its data symbols."""
    return grant.allocation.unit_slots * len(grant.allocation.data_symbols)


def encode(grant: Grant, payloads: Bits) -> Bits:
    """Turn `[transmission, payload bit]` into `[transmission, codeword, bit]`, ready to be scrambled."""
    order = grant.allocation.bits_per_symbol
    versions = {rv: encode_transport(payloads, grant.coded_bits, order, rv) for rv in set(grant.rvs.tolist())}
    coded = np.stack([versions[rv] for rv in grant.rvs.tolist()], axis=1)
    return interleave(coded.reshape(-1, grant.allocation.unit_bits), _columns(grant), order).reshape(coded.shape)


def decode(grant: Grant, llrs: Real, payload_bits: int) -> Decoded:
    """Combine and decode descrambled `[transmission, codeword, bit]`."""
    order = grant.allocation.bits_per_symbol
    llrs = deinterleave(llrs.reshape(-1, grant.allocation.unit_bits), _columns(grant), order).reshape(llrs.shape)
    buffers = [
        collect(llrs[:, grant.rvs == rv].sum(axis=1), TransportFormat(payload_bits, grant.coded_bits, order, rv))
        for rv in set(grant.rvs.tolist())
    ]
    return decode_buffers(np.sum(buffers, axis=0), payload_bits)
