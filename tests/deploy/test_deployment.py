"""What can be checked of the deployment files without Docker, Kubernetes or a running systemd."""

import os
import re
import shutil
import subprocess
import sys

import kubernetes_validate
import pytest
import yaml

from monitor.store.connection.client import connect
from tests import market
from tests.processes import PROJECT, answers, free_port, get, program, until, varmon

DEPLOY = PROJECT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
MANIFESTS = [
    manifest
    for name in yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]


@pytest.fixture
def prepared(tmp_path):
    """A copy of the deployment in which `make-secrets` has run."""
    shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns("secrets"))
    (tmp_path / "grafana").symlink_to(PROJECT / "grafana")
    subprocess.run([tmp_path / "deploy/make-secrets"], check=True)
    return tmp_path / "deploy"


def test_the_compose_file_fits_its_schema_and_publishes_on_loopback_only():
    schema = ["--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml"]
    subprocess.run([sys.executable, "-m", "check_jsonschema", *schema], check=True)
    ports = [port for service in COMPOSE["services"].values() for port in service["ports"]]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}


def test_every_file_that_a_container_reads_is_mounted_in_it(prepared):
    reads = {
        "prometheus": DEPLOY / "prometheus/prometheus.yml",
        "alertmanager": DEPLOY / "alertmanager/alertmanager.yml",
        "grafana": PROJECT / "grafana/provisioning/datasources/varmon.yaml",
    }
    for name, service in COMPOSE["services"].items():
        mounts = {
            f"/run/secrets/{s}": COMPOSE["secrets"][s]["file"] for s in service.get("secrets", ())
        }
        mounts |= {
            v.split(":")[1]: v.split(":")[0] for v in service.get("volumes", ()) if v[0] == "."
        }
        text = str(service) + (reads[name].read_text() if name in reads else "")
        paths = re.findall(r"/(?:run/secrets|etc)/[\w./]+", text)
        assert paths
        for path in paths:
            target = max(filter(path.startswith, mounts), key=len)
            assert (prepared / path.replace(target, mounts[target])).exists(), path


def test_passwords_are_random_private_and_kept(prepared):
    def passwords():
        return {path.read_text() for path in (prepared / "secrets").glob("*_password")}

    made = passwords()
    subprocess.run([prepared / "make-secrets"], check=True)
    assert passwords() == made
    assert [len(each) for each in made] == [48, 48, 48]
    assert (prepared / "secrets").stat().st_mode & 0o777 == 0o700


@pytest.mark.slow
def test_composes_redis_and_monitor_work_together_outside_containers(
    prepared, daemons, monkeypatch
):
    port, secrets = free_port(), prepared / "secrets"
    _, _, *settings = COMPOSE["services"]["redis"]["command"]
    command = [program("redis-server"), secrets / "redis.conf", *settings, "--bind", "127.0.0.1"]
    variable, url = (secrets / "varmon.env").read_text().strip().split("=")
    url = url.replace("redis:6379", f"127.0.0.1:{port}")
    monkeypatch.setenv(variable, url)
    for name, path in COMPOSE["services"]["varmon"]["environment"].items():
        monkeypatch.setenv(name, path.replace("/run/secrets", str(secrets)))
    with subprocess.Popen([*command, "--port", str(port)], cwd=prepared) as server:
        try:
            until(lambda: answers(url))
            assert not answers(f"redis://127.0.0.1:{port}")
            assert connect(url).config_get("appendonly") == {"appendonly": "yes"}
            daemon = daemons.start(place=("--desk", "main")).ready()
            assert get(f"{daemon.http}/metrics")[0] == 401
            (pod,) = (m["spec"]["template"]["spec"] for m in MANIFESTS if m["kind"] == "Deployment")
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                assert get(daemon.http + pod["containers"][0][probe]["httpGet"]["path"])[0] == 200
        finally:
            server.kill()


@pytest.mark.slow
def test_the_images_build_step_leaves_nothing_to_compile(tmp_path):
    """The cache is copied before use, as the Kubernetes manifest copies it."""
    assert "\nRUN varmon compile\n" in (DEPLOY / "Dockerfile").read_text().partition("\nUSER ")[2]
    built = varmon("compile", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "image")})
    assert "compiling" in built.stderr
    shutil.copytree(tmp_path / "image", tmp_path / "volume", copy_function=shutil.copy)
    prices = market.write_csv(tmp_path / "spx.csv", market.prices()[:600])
    used = varmon(
        "backtest", prices, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "volume")}
    )
    assert "compiling" not in used.stderr


@pytest.mark.parametrize(
    "manifest", MANIFESTS, ids=lambda m: f"{m['kind']} {m['metadata']['name']}"
)
def test_each_manifest_fits_the_kubernetes_schema(manifest):
    kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    text = (DEPLOY / "systemd/varmon.service").read_text()
    (unit := tmp_path / "varmon.service").write_text(
        text.replace("/opt/varmon/bin/varmon", sys.executable)
    )
    analyze = program("systemd-analyze")
    verdict = subprocess.run([analyze, "verify", unit], capture_output=True, text=True, check=True)
    assert "varmon.service" not in verdict.stderr
    subprocess.run([analyze, "security", "--offline=true", "--threshold=20", unit], check=True)
