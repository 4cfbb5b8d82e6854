"""Count how many seeded random chains of impairments fall outside their stated tolerance.

python benchmarks/truth_coverage.py [CASES] [JOBS] [all]

Without `all`, the signals are the full-band test models from 5 MHz up.
"""

import sys
from pathlib import Path

import numpy as np

from inchannel.api.parallel import executor_for
from inchannel.impairments.specs import parse_chain
from inchannel.selftest.plan import Case, Plan
from inchannel.selftest.running import run_plan

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from chains import random_chain

FULL_BAND = ["E-TM1.1", "E-TM1.2", "E-TM3.1", "E-TM3.1a", "E-TM3.1b", "E-TM3.2", "E-TM3.3"]


def draw_case(seed: int, everything: bool) -> Case:
    random = np.random.default_rng(seed)
    signal = str(random.choice(FULL_BAND + ["E-TM2", "E-TM2a"] * everything))
    bandwidth_mhz = float(random.choice([1.4, 3, 5] if everything else [5, 5, 5, 10, 10, 15, 20]))
    duplex = str(random.choice(["fdd", "fdd", "tdd"]))
    fields = {"bandwidth_mhz": bandwidth_mhz, "duplex": duplex, "cell_id": int(random.integers(504))}
    making = {"shaping": str(random.choice(["filter", "none", "window"]))}
    chain = parse_chain(random_chain(random, 0.9e6 * bandwidth_mhz))
    return Case(f"{seed} {signal} {fields} {making}", signal, fields, making, chain, seed)


def main(count: int = 1000, jobs: int = 2, everything: bool = False) -> None:
    with executor_for(jobs) as executor:
        outcome = run_plan(Plan("", tuple(draw_case(seed, everything) for seed in range(count))), executor=executor)
    for case in outcome.cases:
        if not case.passed:
            print(case.name, case.injected, case.problems)
    evm = [check for case in outcome.cases for check in case.checks if check.name == "evm_percent" and check.measured]
    in_range = [check for check in evm if 0.3 <= check.expected <= 12]
    used = max(abs(check.measured - check.expected) / max(0.03 * check.expected, 0.02) for check in in_range)
    print(f"{sum(not case.passed for case in outcome.cases)} of {count} cases outside a tolerance")
    print(f"{len(in_range)} with 0.3 to 12 % EVM; the worst uses {used:.0%} of max(3 %, 0.02 points)")
    print(
        f"median EVM tolerance {np.median([check.tolerance / check.expected for check in in_range]):.2%} of the value"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), everything="all" in sys.argv)
