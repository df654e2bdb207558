"""Which W&B server, project and run a training run goes to."""

import http.server
import json
import os
import socket
import threading
from pathlib import Path

import pytest
import wandb

from lightning_modules import RunLogger
from lightning_modules.cli import main
from tests.support.helpers import short_run


class Server(http.server.BaseHTTPRequestHandler):
    """A self-hosted W&B that knows one user."""

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        viewer = {"id": "1", "username": "user", "entity": "user", "flags": "{}", "teams": {"edges": []}}
        body = json.dumps({"data": {"viewer": viewer}}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def own_home(workdir, monkeypatch):
    wandb.teardown()
    for name in [name for name in os.environ if name.startswith("WANDB_") and name != "WANDB_ERROR_REPORTING"]:
        monkeypatch.delenv(name)
    for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR"):
        monkeypatch.setenv(name, str(workdir))
    monkeypatch.setenv("NETRC", str(workdir / "netrc"))
    monkeypatch.setenv("WANDB_MODE", "offline")
    yield
    wandb.teardown()


def test_a_run_is_online_once_someone_has_logged_in_to_their_own_server(monkeypatch):
    monkeypatch.delenv("WANDB_MODE")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Server) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        # What `wandb login --host` leaves behind.
        Path("settings").write_text(f"[default]\nbase_url = http://127.0.0.1:{server.server_port}\n")
        assert RunLogger()._offline
        Path("netrc").write_text(f"machine 127.0.0.1:{server.server_port} login user password local-{'0' * 40}")
        assert not RunLogger()._offline
        wandb.teardown()
        server.shutdown()


def test_the_project_is_the_given_one_or_the_environments(monkeypatch):
    assert RunLogger().name == "fec-zoo"
    monkeypatch.setenv("WANDB_PROJECT", "thesis")
    assert (RunLogger().name, RunLogger("other").name) == ("thesis", "other")


@pytest.mark.slow
def test_a_resumed_run_keeps_its_id_and_a_fresh_one_does_not():
    ids = []
    for flags in ([], ["--ckpt_path=last", "--trainer.max_steps=4"], []):
        main(["fit", *short_run("tinyturbo-lte"), "--trainer.logger=RunLogger", *flags])
        ids.append(wandb.run.id)
        wandb.finish()
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.slow
def test_a_run_goes_offline_and_says_so_when_the_server_is_out_of_reach(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        closed = f"http://127.0.0.1:{free.getsockname()[1]}"
    monkeypatch.delenv("WANDB_MODE")
    for name, value in {"BASE_URL": closed, "API_KEY": f"local-{'0' * 40}", "INIT_TIMEOUT": "2"}.items():
        monkeypatch.setenv(f"WANDB_{name}", value)
    logger = RunLogger()
    assert not logger._offline
    with pytest.warns(UserWarning, match="W&B cannot be reached, so this run is offline"):
        logger.log_metrics({"train/loss": 1.0}, step=1)
    assert logger.experiment.offline
    wandb.finish()
