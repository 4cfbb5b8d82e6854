"""Measure a reference channel's throughput in white noise, through the whole analyser."""

import argparse

import inchannel as ic


def throughput_percent(name: str, snr_db: float, frames: int) -> float:
    """Return the share of blocks that decode, with new data and noise in each frame."""
    total = 0.0
    for seed in range(frames):
        clean = ic.generate(name, payload="random", seed=seed, shaping="none")
        noisy = ic.impair(clean, f"noise={snr_db}", seed=seed)
        # The receiver knows what a base station knows: everything but the data.
        known = {key: value for key, value in clean.truth.signal.items() if key not in ("payload", "payload_seed")}
        reading = ic.verify(noisy, known.pop("name"), **known).measurements.get("throughput_percent")
        # A frame on which the analyser does not lock delivers nothing.
        total += reading.value if reading and reading.value else 0
    return total / frames


def main() -> None:
    """Print one row per SNR."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("signal", nargs="?", default="A1-3")
    parser.add_argument("--snr", type=float, nargs="+", default=[-2, -1.75, -1.5, -1.25, -1, 0], metavar="DB")
    parser.add_argument("--frames", type=int, default=30, help="frames per SNR")
    arguments = parser.parse_args()
    if arguments.frames < 1:
        parser.error("--frames must be 1 or more")
    print("SNR per element   Throughput")
    for snr_db in arguments.snr:
        print(f"{snr_db:12.2f} dB {throughput_percent(arguments.signal, snr_db, arguments.frames):10.1f} %", flush=True)


if __name__ == "__main__":
    main()
