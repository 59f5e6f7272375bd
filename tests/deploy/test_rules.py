import subprocess

import pytest
import yaml

from tests.processes import PROJECT, program

FOLDER = PROJECT / "deploy/prometheus"
GROUPS = yaml.safe_load((FOLDER / "rules.yml").read_text())["groups"]
ALERTS = {rule["alert"]: rule for group in GROUPS for rule in group["rules"] if "alert" in rule}


@pytest.mark.slow
def test_promtools_cases_pass():
    done = subprocess.run(
        [program("promtool"), "test", "rules", FOLDER / "rules_test.yml"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ALERTS)
def test_each_rule_has_a_case_that_fires_one_that_does_not_and_a_runbook(name):
    cases = yaml.safe_load((FOLDER / "rules_test.yml").read_text())["tests"]
    checks = [each for case in cases for each in case["alert_rule_test"]]
    assert {bool(each["exp_alerts"]) for each in checks if each["alertname"] == name} == {
        True,
        False,
    }
    assert ALERTS[name]["labels"]["severity"] in ("warning", "critical")
    page, anchor = ALERTS[name]["annotations"]["runbook"].split("#")
    assert f"\n## {anchor}\n" in (PROJECT / page).read_text().lower()


def test_the_shipped_configurations_are_valid_as_they_stand():
    alertmanager = PROJECT / "deploy/alertmanager/alertmanager.yml"
    subprocess.run([program("amtool"), "check-config", alertmanager], check=True)
    check = [program("promtool"), "check", "config", "--syntax-only", FOLDER / "prometheus.yml"]
    subprocess.run(check, check=True)
