"""Loading through the real hub client, from a loopback server that follows its protocol."""

import hashlib
import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.helpers import run
from zoo.hub.folder import weights_sha256
from zoo.models import CneTurbo

LOAD = """
import json, sys, zoo
from zoo.hub.folder import weights_sha256
from zoo.hub.loading import load_spec
found = []
for spec in sys.argv[1:]:
    try:
        found.append(weights_sha256(load_spec(spec)))
    except (ValueError, ConnectionError) as error:
        found.append(str(error))
print(json.dumps(found))
"""


class Hub(BaseHTTPRequestHandler):
    def do_HEAD(self):
        repository, _, rest = self.path[1:].partition("/resolve/")
        revision, _, name = rest.partition("/")
        commits = {hashlib.sha1(tag.encode()).hexdigest(): tag for tag in ("main", "v1")}
        tag = commits.get(revision, revision)
        path = self.server.root / repository / tag / name
        levels = {"Repo": path.parents[1], "Revision": path.parent, "Entry": path}
        missing = [what for what, level in levels.items() if not level.exists()]
        content = b"" if missing else path.read_bytes()
        self.send_response(404 if missing else 200)
        if missing:
            self.send_header("X-Error-Code", f"{missing[0]}NotFound")
        self.send_header("ETag", hashlib.sha256(content).hexdigest())
        self.send_header("X-Repo-Commit", hashlib.sha1(tag.encode()).hexdigest())
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        return content

    def do_GET(self):
        self.wfile.write(self.do_HEAD())

    def log_message(self, *args):
        pass


@pytest.fixture
def hub(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.root = tmp_path / "hub"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_a_repository_loads_by_revision_and_then_from_the_cache(hub, tmp_path):
    def load(*specs, offline="0"):
        env = {name: value for name, value in os.environ.items() if not name.startswith("HF_")} | {
            "HF_ENDPOINT": f"http://127.0.0.1:{hub.server_port}",
            "HF_HOME": str(tmp_path / "cache"),
            "HF_HUB_OFFLINE": offline,
            "HF_HUB_DISABLE_XET": "1",
            "HF_HUB_DISABLE_TELEMETRY": "1",
            "NO_PROXY": "127.0.0.1",
        }
        return json.loads(run("python", "-c", LOAD, *specs, env=env).stdout)

    models = {tag: CneTurbo(hidden=4) for tag in ("main", "v1")}
    for tag, model in models.items():
        model.save_pretrained(hub.root / "lab/net" / tag)
    (hub.root / "lab/empty/main").mkdir(parents=True)
    found = load("lab/net", "lab/net:revision=v1", "lab/none", "lab/net:revision=v9", "lab/empty", "runs/a/model")
    assert found[:2] == [weights_sha256(model) for model in models.values()]
    for message, cause in zip(
        found[2:], ["no repository", "no revision", "lacks", "write ./runs/a/model"], strict=True
    ):
        assert cause in message
    cached, unknown = load("lab/net:revision=v1", "lab/other", offline="1")
    assert cached == found[1]
    assert "cannot reach the hub" in unknown
