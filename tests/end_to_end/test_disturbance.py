import pytest

from tests import disturbance
from tests.forking import CAN_FORK


@pytest.mark.skipif(not CAN_FORK, reason="Only a forked daemon's clock can be stepped.")
def test_every_kind_of_fault_leaves_an_undisturbed_runs_results(tmp_path):
    """benchmarks/faults.py is the long form."""
    sent, flags = disturbance.entries(seed=1, days=400), ("--model", "gjr-t", "--model", "hs")
    calm = disturbance.run(tmp_path / "calm", sent, flags).results
    rough = disturbance.run(tmp_path / "rough", sent, flags, seed=1, faults=len(disturbance.FAULTS))
    assert {alert["kind"] for alert in calm["alerts"]} >= {"breach", "correction", "limit"}
    assert (set(rough.faults), rough.midway > 0) == (set(disturbance.FAULTS), True)
    assert rough.fault_alerts["clock"]
    for name, expected in calm.items():
        assert rough.results[name] == expected, name
