"""Every downlink test model against chips built here, bit by bit, from the outside tables alone."""

import re
from functools import cache

import numpy as np
import pytest
import yaml
from outside import shared

from inchannel.testmodels import define


@cache
def outside(name):
    text = shared(f"spec/utra/fdd_{name}.yaml").read_text()
    return yaml.load(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def ovsf(factor, code):
    if factor == 1:
        return np.ones(1)
    parent = ovsf(factor // 2, code // 2)
    return np.r_[parent, -parent if code % 2 else parent]


@cache
def registers():
    x, y = [1] + [0] * 17, [1] * 18
    for i in range(180_000):
        x.append(x[i + 7] ^ x[i])
        y.append(y[i + 10] ^ y[i + 7] ^ y[i + 5] ^ y[i])
    return np.array(x), np.array(y)


def scrambling(primary):
    x, y = registers()
    signs = 1 - 2 * (x[16 * primary :][:170_000] ^ y[:170_000])
    return (signs[:38400] + 1j * signs[131072:][:38400]) / np.sqrt(2)


def pn9(seed, count):
    bits = [seed >> i & 1 for i in range(9)]
    while len(bits) < count:
        bits.append(bits[-5] ^ bits[-9])
    return "".join(map(str, bits))


def mapped(bits, modulation="QPSK"):
    levels = {"0": 1, "1": -1}
    if modulation != "QPSK":
        levels = outside("physical_layer")[f"dl_{modulation.lower()}"]["axis_level"]
    width = 2 * len(next(iter(levels)))
    points = [
        complex(*(levels[bits[at + axis : at + width : 2]] for axis in (0, 1))) for at in range(0, len(bits), width)
    ]
    return np.array(points) / np.sqrt(2 * np.mean(np.square(list(levels.values()))))


def frame(kind, factor, code, modulation):
    content, seed = outside("test_model_content"), code + 512 - factor
    if kind == "P-CPICH":
        return mapped("0" * 300)
    if kind == "P-CCPCH+SCH":
        return np.c_[np.zeros(15), mapped(pn9(seed, 270)).reshape(15, 9)].ravel()
    if kind == "PICH":
        return np.r_[mapped("".join(str(bit) * 16 for bit in content["PICH"]["indicators"])), np.zeros(6)]
    if kind == "HS-PDSCH":
        return mapped(pn9(23 * code, content[kind]["pn9_bits_per_frame"][modulation]), modulation)
    if kind != "DPCH":
        return mapped(pn9(seed, content[kind]["pn9_bits_per_frame"]))
    first, _, _, second, _ = content[kind][f"sf{factor}"]["bits"]
    data = re.findall(f"(.{{{first}}})(.{{{second}}})", pn9(seed, 15 * (first + second)))
    pilots = outside("physical_layer")["dl_pilot_bits"]["by_length_then_slot"][8]
    slots = zip(data, content[kind]["tpc_bits_by_slot"], pilots, strict=True)
    return mapped("".join(one + tpc + two + pilot for (one, two), tpc, pilot in slots))


def sch(primary):
    codes, hadamard, slots = outside("physical_layer")["sync_codes"], np.ones((1, 1)), np.zeros((15, 2560), complex)
    for _ in range(8):
        hadamard = np.block([[hadamard, hadamard], [hadamard, -hadamard]])
    rows = hadamard[16 * (np.array(outside("ssc_allocation")["groups"][primary // 8]) - 1)]
    slots[:, :256] = np.kron(codes["psc_outer"], codes["a"]) + rows * np.kron(codes["ssc_outer"], codes["b"])
    return outside("test_model_content")["SCH"]["sign_a"] * (1 + 1j) / 2 * slots.ravel()


@pytest.mark.parametrize("number", range(18))
def test_a_model_is_what_the_tables_say(number):
    key, model = list(outside("test_models")["models"].items())[number]
    primary, chips = 511 - 30 * number, 0
    for kind, factor, code, offset, level_db in model["channels"]:
        symbols = frame(kind, factor, code, model.get("hs_pdsch_modulation"))
        own = np.roll(np.kron(symbols, ovsf(factor, code)), 256 * offset) * scrambling(primary)
        chips += 10 ** (level_db / 20) * (own + (sch(primary) if kind == "P-CCPCH+SCH" else 0))
    name = re.sub("DPCH|HS", "", key).replace("_", "-")
    signal = define(name, scrambling_code=primary, **({"backoff_db": 0} if name.startswith("TM4") else {}))
    assert np.abs(signal.baseband().chips - chips).max() < 1e-5
