"""A hub on loopback, with as much of the protocol as uploading and downloading need."""

import base64
import hashlib
import json
import os
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "hf_local"


class _Handler(BaseHTTPRequestHandler):
    def reply(self, content=b"", status=200, **headers):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in (headers | {"Content_Length": len(content)}).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def body(self):
        return self.rfile.read(int(self.headers.get("Content-Length", 0)))

    def do_GET(self):
        hub = self.server
        if self.path.startswith("/api/models/"):
            name = self.path.removeprefix("/api/models/").partition("?")[0]
            return self.reply({"id": name, "private": name in hub.private})
        repository, _, rest = self.path[1:].partition("/resolve/")
        revision, _, name = rest.partition("/")
        commit = hub.refs.get(repository, {}).get(revision, revision)
        found = {"Repo": repository in hub.refs, "Revision": commit in hub.commits}
        found["Entry"] = name in hub.commits.get(commit, ())
        if missing := [what for what in found if not found[what]]:
            return self.reply(status=404, X_Error_Code=f"{missing[0]}NotFound")
        content = hub.commits[commit][name]
        return self.reply(content, ETag=hashlib.sha256(content).hexdigest(), X_Repo_Commit=commit)

    do_HEAD = do_GET

    def do_PUT(self):
        self.server.large[self.path.rpartition("/")[2]] = self.body()
        self.reply()

    def do_POST(self):
        hub, body, parts = self.server, self.body(), self.path.partition("?")[0].split("/")
        if self.path == "/api/validate-yaml":
            return self.reply({"errors": [], "warnings": []})
        if self.headers.get("Authorization") != f"Bearer {TOKEN}":
            return self.reply({"error": "Invalid username or password."}, 401)
        if self.path == "/api/repos/create":
            asked = json.loads(body)
            name = f"{asked['organization']}/{asked['name']}"
            if name not in hub.refs and (asked.get("private") or asked.get("visibility") == "private"):
                hub.private.add(name)
            hub.refs.setdefault(name, {})
            return self.reply({"url": f"{hub.url}/{name}"})
        if parts[-1] == "batch":
            links = [
                each | {"actions": {"upload": {"href": f"{hub.url}/large/{each['oid']}"}}}
                for each in json.loads(body)["objects"]
            ]
            return self.reply({"objects": links})
        return getattr(self, parts[5])("/".join(parts[3:5]), body, parts[6])

    def preupload(self, repository, body, revision):
        modes = {
            each["path"]: "lfs" if each["path"].endswith(".safetensors") else "regular"
            for each in json.loads(body)["files"]
        }
        self.reply(
            {"files": [{"path": path, "uploadMode": mode, "shouldIgnore": False} for path, mode in modes.items()]}
        )

    def commit(self, repository, body, revision):
        files = {}
        for item in map(json.loads, body.splitlines()[1:]):
            file = item["value"]
            files[file["path"]] = self.server.large[file["oid"]] if "oid" in file else base64.b64decode(file["content"])
        commit = put(self.server, repository, files)
        self.reply({"commitUrl": f"{self.server.url}/{repository}/commit/{commit}", "commitOid": commit})

    def tag(self, repository, body, revision):
        refs, name = self.server.refs[repository], json.loads(body)["tag"]
        self.reply({}, 200 if refs.setdefault(name, revision) == revision else 409)

    def log_message(self, *args):
        pass


def put(hub, repository, files):
    """Make a commit on main, and return its hash."""
    commit = hashlib.sha1(str(len(hub.commits)).encode()).hexdigest()
    hub.commits[commit] = files
    hub.refs.setdefault(repository, {})["main"] = commit
    return commit


@contextmanager
def serving(home):
    """Yield the server. Its ``environment`` points a new process's hub client at it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as hub:
        hub.refs, hub.commits, hub.large, hub.private = {}, {}, {}, set()
        hub.url = f"http://127.0.0.1:{hub.server_port}"
        hub.environment = {name: value for name, value in os.environ.items() if not name.startswith("HF_")} | {
            "HF_ENDPOINT": hub.url,
            "HF_HOME": str(home),
            "HF_TOKEN": TOKEN,
            "HF_HUB_DISABLE_XET": "1",
            "HF_HUB_DISABLE_TELEMETRY": "1",
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        yield hub
        hub.shutdown()
