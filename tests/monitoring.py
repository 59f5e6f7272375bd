"""The real Prometheus and Alertmanager on the shipped files, with local receivers.

Only addresses, the paths of secrets and the intervals are changed.
"""

import email
import email.policy
import json
import subprocess
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import urlencode

import yaml
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.processes import PROJECT, free_port, get, program, until

DEPLOY = PROJECT / "deploy"
SECRET = "s3cret-word"

# How long Alertmanager collects a group's alerts before it sends one message. On a busy machine,
# Prometheus can take 4 seconds to evaluate and send hundreds of alerts, and a shorter wait would
# split them over several messages.
GROUP_WAIT_SECONDS = 8


class Inbox:
    """What the three receivers were sent. The webhook and the mail server want their secret."""

    def __init__(self):
        self.webhook, self.slack, self.mail = [], [], []

    def about(self, alertname):
        return [each for each in self.webhook if each["commonLabels"].get("alertname") == alertname]

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.mail.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    @contextmanager
    def listening(self):
        inbox = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if self.path == "/slack":
                    inbox.slack.append(body["attachments"][0])
                elif self.headers["Authorization"] == f"Bearer {SECRET}":
                    inbox.webhook.append(body)
                self.send_response(200)
                self.end_headers()
                self.wfile.write(b"ok")

            def log_message(self, *_):
                pass

        def authenticate(server, session, envelope, mechanism, login):
            return AuthResult(success=login.password == SECRET.encode())

        rules = {"authenticator": authenticate, "auth_required": True, "auth_require_tls": False}
        rules["auth_exclude_mechanism"] = ["LOGIN"]  # aiosmtpd's prompts for it are unusual
        mail = Controller(self, "127.0.0.1", free_port(), server_hostname="localhost", **rules)
        with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
            Thread(target=web.serve_forever).start()
            try:
                mail.start()
                yield f"http://127.0.0.1:{web.server_port}", f"127.0.0.1:{mail.port}"
                mail.stop()
            finally:
                web.shutdown()


class Prometheus:
    def __init__(self, address):
        self._url = f"http://{address}"

    def api(self, route, **parameters):
        status, body = get(f"{self._url}/api/v1/{route}?{urlencode(parameters)}")
        assert status == 200, (parameters, body)
        return json.loads(body)["data"]

    def query(self, expression):
        return self.api("query", query=expression)["result"]


@contextmanager
def prometheus(folder, daemon_address, alertmanager_address=None):
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "2s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    targets = [alertmanager_address] if alertmanager_address else []
    config["alerting"]["alertmanagers"][0]["static_configs"] = [{"targets": targets}]
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [daemon_address]}]
    job["basic_auth"]["password_file"] = secret_file(folder)
    # The delay before an alert is sent again stays at its default of a minute. An alert expires
    # after four such delays, so a short one would let a slow evaluation page a second time.
    flags = [f"--storage.tsdb.path={folder}/tsdb"]
    with _server(program("prometheus"), folder / "prometheus.yml", config, flags) as address:
        server = Prometheus(address)
        if alertmanager_address:
            # Prometheus drops the alerts that fire before it has discovered the Alertmanager.
            until(lambda: server.api("alertmanagers")["activeAlertmanagers"])
        yield server


@contextmanager
def alertmanager(folder, inbox):
    binary = program("prometheus-alertmanager", "alertmanager")
    config = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
    config["route"] |= {"group_wait": f"{GROUP_WAIT_SECONDS}s", "group_interval": "1s"}
    config["templates"] = [str(DEPLOY / "alertmanager" / name) for name in config["templates"]]
    with ExitStack() as stack:
        web, smtp = stack.enter_context(inbox.listening())
        (receiver,) = config["receivers"]
        name, (slack,), (mail,), (webhook,) = receiver.values()
        (folder / "slack_url").write_text(f"{web}/slack")
        slack["api_url_file"] = str(folder / "slack_url")
        mail |= {"smarthost": smtp, "require_tls": False, "auth_password_file": secret_file(folder)}
        webhook["url"] = f"{web}/{name}"
        webhook["http_config"]["authorization"]["credentials_file"] = secret_file(folder)
        assert "smtp.example" not in str(config)
        flags = [f"--storage.path={folder}/silences", "--cluster.listen-address="]
        yield stack.enter_context(_server(binary, folder / "alertmanager.yml", config, flags))


def secret_file(folder):
    (folder / "secret").write_text(SECRET)
    return str(folder / "secret")


@contextmanager
def _server(binary, path, config, flags):
    path.write_text(yaml.safe_dump(config))
    address, log = f"127.0.0.1:{free_port()}", path.with_suffix(".log")
    command = [binary, f"--config.file={path}", f"--web.listen-address={address}", *flags]
    with log.open("w") as out, subprocess.Popen(command, stderr=out) as process:
        try:
            until(lambda: get(f"http://{address}/-/ready")[0] == 200 or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield address
        finally:
            process.kill()
