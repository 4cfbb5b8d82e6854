"""Seeded random chains of impairments, scaled to a signal's bandwidth."""

import numpy as np


def draws(random, width_hz, strength=1.0):
    """One random spec of every kind. With a strength of 1, each alone causes up to about 5 % of EVM."""

    def u(low, high):
        return round(float(random.uniform(low, high)), 4)

    weaker_db = -20 * np.log10(strength)
    return {
        "clipping": {"crest_db": u(5.5, 9)},
        "quantisation": {"bits": int(random.integers(6, 12))},
        "low-pass": {"cutoff_hz": u(0.55, 0.8) * width_hz, "type": str(random.choice(["butterworth", "chebyshev"]))},
        "tilt": {"tilt_db": u(-4, 4)},
        "ripple": {"ripple_db": u(0, 1.5), "cycles": u(1, 4), "phase_deg": u(0, 360)},
        "group-delay-ripple": {"ripple_ns": u(0, 0.3) / width_hz * 1e9, "cycles": u(1, 4)},
        "taps": {"taps": [1, complex(u(-0.1, 0.1), u(-0.1, 0.1)), u(-0.05, 0.05)]},
        "iq-imbalance": {
            "gain_db": u(-0.5, 0.5) * strength,
            "phase_deg": u(-3, 3) * strength,
            "skew_ns": u(0, 0.02) / width_hz * 1e9,
        },
        "iq-offset": {"level_dbc": u(-50, -20), "angle_deg": u(0, 360)},
        "phase-noise": {"rms_deg": u(0.2, 3) * strength, "corner_hz": 10 ** u(3.5, 5)},
        "spur": {"level_dbc": u(-50, -28) + weaker_db, "offset_hz": round(u(-0.45, 0.45) * width_hz, -2)},
        "rapp": {"backoff_db": u(7, 14), "smoothness": u(1.5, 4)},
        "polynomial": {"compression_db": u(0, 0.2) * strength, "am_pm_deg": u(-1.5, 1.5) * strength},
        "echo": {"level_db": u(-35, -18), "delay_us": u(0, 2) / width_hz * 1e6, "phase_deg": u(0, 360)},
        "gain": {"gain_db": u(-30, 10), "phase_deg": u(0, 360)},
        "timing-offset": {"delay_us": u(-5000, 5000)},
        "clock-offset": {"offset_ppm": u(-40, 40)},
        "reference-error": {"error_ppm": u(-3, 3), "carrier_hz": 2e9},
        "frequency-offset": {"offset_hz": u(-20e3, 20e3)},
        "noise": {"snr_db": u(20, 48) - weaker_db},
    }


def random_chain(random, width_hz, strength=1.0):
    """One to six different impairments."""
    every = draws(random, width_hz, strength)
    kinds = random.choice(list(every), int(random.integers(1, 7)), replace=False)
    return [{str(kind): every[kind]} for kind in kinds]
