"""What can be checked of the unit and the containers with neither systemd nor Docker running."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from streamer.services.settings import load

ROOT = Path(__file__).resolve().parents[2]
DOCKER = ROOT / "ops" / "docker"
UNIT = ROOT / "ops" / "systemd" / "streamer.service"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize("source", sorted(UNIT.parent.glob("*.service")), ids=lambda path: path.stem)
def test_systemd_accepts_the_unit(tmp_path, source):
    unit = tmp_path / source.name.replace("@", "@field")
    text = source.read_text().replace("/opt/streamer/bin/streamer", sys.executable)
    unit.write_text(re.sub(r"^#(?=\w+=)", "", text, flags=re.M))
    checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert checked.returncode == 0
    assert unit.name not in checked.stderr


def test_the_unit_suits_its_settings():
    settings, unit = load(UNIT.with_suffix(".toml")), dict(re.findall(r"^(\w+)=(.*)", UNIT.read_text(), re.M))
    assert settings.data_dir == Path("/var/lib", unit["StateDirectory"])
    assert settings.daemon.shutdown_seconds < int(unit["TimeoutStopSec"])


def test_the_unit_gives_the_daemon_the_password_file_itself_and_not_a_copy():
    (path,) = re.findall(r"^#Environment=STREAMER_KAFKA__PASSWORD_FILE=(.*)", UNIT.read_text(), re.M)
    assert f'password_file = "{path}"' in (ROOT / "docs" / "operations.md").read_text()


def test_the_containers_find_each_other(monkeypatch):
    image = dict(re.findall(r"(STREAMER_\w+)=(\S+)", (DOCKER / "Dockerfile").read_text()))
    for name, value in (image | SERVICES["streamer"]["environment"]).items():
        monkeypatch.setenv(name, value)
    settings = load()
    assert f"://{settings.bootstrap}" in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    (job,) = yaml.safe_load((DOCKER / "prometheus.yml").read_text())["scrape_configs"]
    assert job["static_configs"][0]["targets"] == [settings.http.replace("0.0.0.0", "streamer")]
    source = ROOT / "ops" / "grafana" / "provisioning" / "datasources" / "streamer.yml"
    expected = source.read_text().replace("127.0.0.1", "prometheus")
    assert yaml.safe_load((DOCKER / "datasource.yml").read_text()) == yaml.safe_load(expected)


@pytest.mark.parametrize("name", SERVICES)
def test_mounted_files_exist_and_ports_stay_on_loopback(name):
    service = SERVICES[name]
    mounted = [volume.partition(":")[0] for volume in service["volumes"] if volume.startswith(".")]
    assert all((DOCKER / path).exists() for path in mounted)
    assert all(port.startswith("127.0.0.1:") for port in service["ports"])


def test_the_compose_file_runs_the_kafka_that_is_tested():
    version = SERVICES["kafka"]["image"].partition(":")[2]
    assert f"<version>{version}</version>" in (ROOT / "ops" / "kafka" / "pom.xml").read_text()
