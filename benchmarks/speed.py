"""Print the speed table: one core, per 10 ms frame, through the public API.

python benchmarks/speed.py [REPEATS]

The unit F is one FFT of a (140, 2048) complex64 array, timed between the repeats. Every repeat has a new cell or
payload, so nothing cached is timed. Each figure is the median of the repeats, and so is F.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.fft

import inchannel as ic

OFFSETS = ["noise=30", "frequency-offset=1234.5", "timing-offset=1000.4"]
BLOCK = np.ones((140, 2048), np.complex64)


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def etm(repeat: int) -> dict[str, Any]:
    return {"signal": "E-TM3.1", "bandwidth_mhz": 20, "cell_id": repeat + 2}


def utra(repeat: int) -> dict[str, Any]:
    return {"signal": "TM1-64", "scrambling_code": repeat}


def frc(repeat: int) -> dict[str, Any]:
    return {"signal": "A5-7", "cell_id": repeat + 2, "payload": "random", "payload_seed": repeat}


def generating(signal: Callable[[int], dict[str, Any]], **keys: Any) -> Callable[[int], Callable[[], Any]]:
    return lambda repeat: partial(ic.generate, **signal(repeat), **keys)


def verifying(
    signal: Callable[[int], dict[str, Any]], making: dict[str, Any], blind: bool = False, **keys: Any
) -> Callable[[int], Callable[[], Any]]:
    def prepare(repeat: int) -> Callable[[], Any]:
        sent = ic.generate(**signal(repeat), **making, seed=repeat)
        capture = ic.Waveform(sent.samples, sent.sample_rate_hz)
        expected = sent.truth.expected["evm_percent"]

        def work() -> None:
            result = ic.verify(capture, **({} if blind else signal(repeat)), **keys)
            assert expected.admits(result.measurements["evm_percent"].value)
            assert (
                "throughput_percent" not in result.measurements
                or result.measurements["throughput_percent"].value == 100
            )

        return work

    return prepare


SPOILED = {"shaping": "none", "impairments": OFFSETS}
TASKS = [
    ("Generate E-TM3.1, 20 MHz, unshaped", 5, generating(etm, shaping="none")),
    ("Verify it, named, with noise and offsets", 25, verifying(etm, SPOILED)),
    ("Verify it blind", 60, verifying(etm, SPOILED, blind=True)),
    ("Generate TM1-64, 4 samples a chip", 15, generating(utra, sample_rate_hz=15.36e6)),
    ("Verify it, with noise and offsets", 60, verifying(utra, {"sample_rate_hz": 15.36e6, "impairments": OFFSETS})),
    ("Generate A5-7, unshaped", 30, generating(frc, shaping="none")),
    ("Its EVM, with noise and offsets", 40, verifying(frc, SPOILED, decode=False)),
    ("Its EVM and decoding, at 25 dB", 300, verifying(frc, {"shaping": "none", "impairments": ["noise=25"]})),
]


def start_up_s(*arguments: str) -> float:
    run = partial(subprocess.run, [sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
    return min(seconds(run) for _ in range(7))


def main(repeats: int = 15) -> None:
    print("| Task | Measured | Reach | Time |\n|---|---|---|---|")
    units = []
    for name, reach, prepare in TASKS:
        times, ffts = [], []
        for repeat in range(repeats + 1):
            times.append(seconds(prepare(repeat)))
            ffts += [seconds(partial(scipy.fft.fft, BLOCK, workers=1)) for _ in range(5)]
        # The first repeat loads modules and tables.
        median, unit = statistics.median(times[1:]), statistics.median(ffts)
        units.append(unit)
        print(f"| {name} | {median / unit:.1f} F | {reach} F | {median * 1e3:.1f} ms |", flush=True)
    ours, numpys = start_up_s("-m", "inchannel", "--help"), start_up_s("-c", "import numpy")
    print(f"| `inchannel --help`, against importing NumPy | {ours / numpys:.2f} × | 2 × | {ours * 1e3:.0f} ms |")
    print(f"\nF = {statistics.median(units) * 1e3:.2f} ms")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
