"""The long form of the fault test: `python -m benchmarks.faults`. It needs redis-server."""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from tests import disturbance


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()

    sent = disturbance.entries(asked.seed, days=4700)
    with tempfile.TemporaryDirectory() as folder:
        calm = disturbance.run(Path(folder, "calm"), sent, ()).results
        rough = disturbance.run(Path(folder, "rough"), sent, (), asked.seed, asked.faults)

    print(f"{len(sent):,} entries; faults: {dict(rough.faults)}")
    print(f"struck with entries unread: {rough.midway} of {asked.faults}")
    print(f"alerts about the faults themselves: {dict(rough.fault_alerts)}")
    median, slowest = statistics.median(rough.takeovers), max(rough.takeovers)
    print(f"{len(rough.takeovers)} takeovers: median {median:.1f} s, slowest {slowest:.1f} s")
    for name, expected in calm.items():
        verdict = "equal" if rough.results[name] == expected else "DIFFERENT"
        print(f"{name}: {len(expected):,} undisturbed, {len(rough.results[name]):,}; {verdict}")
        for calm_item, rough_item in zip(expected, rough.results[name], strict=False):
            if calm_item != rough_item:
                print(f"  the first difference: {calm_item} against {rough_item}")
                break
    sys.exit(rough.results != calm)


if __name__ == "__main__":
    main()
