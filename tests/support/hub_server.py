"""A hub on loopback, with as much of the protocol as uploading and downloading need.

As on a real one, a commit keeps the files that it does not name.
"""

import base64
import hashlib
import json
import os
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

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
        hub, path = self.server, unquote(self.path.partition("?")[0])
        if hub.drops:
            hub.drops -= 1
            return None
        if self.command == "GET" and path.rpartition("/")[2] in hub.withheld:
            return self.reply(status=403)
        if path == "/api/whoami-v2":
            return self.reply({"name": "me"})
        repository, _, rest = path.removeprefix("/api/models").removesuffix("/refs")[1:].partition("/resolve/")
        if repository in hub.refusals:
            return self.reply(status=hub.refusals[repository][0], X_Error_Code=hub.refusals[repository][1])
        if repository in hub.private and self.headers.get("Authorization") != f"Bearer {TOKEN}":
            return self.reply(status=401, X_Error_Code="RepoNotFound")
        if path.startswith("/api/models/") and repository in hub.refs:
            return self.describe(repository, path.endswith("/refs"))
        revision, _, name = rest.partition("/")
        commit = hub.refs.get(repository, {}).get(revision, revision)
        found = {"Repo": repository in hub.refs, "Revision": commit in hub.commits}
        found["Entry"] = name in hub.commits.get(commit, ())
        if missing := [what for what in found if not found[what]]:
            return self.reply(status=404, X_Error_Code=f"{missing[0]}NotFound")
        content = hub.commits[commit][name]
        return self.reply(content, ETag=hashlib.sha256(content).hexdigest(), X_Repo_Commit=commit)

    do_HEAD = do_GET

    def describe(self, repository, refs_only):
        hub = self.server
        refs = [{"name": name, "ref": name, "targetCommit": commit} for name, commit in hub.refs[repository].items()]
        if refs_only:
            return self.reply({"branches": refs[:1], "tags": refs[1:], "converts": []})
        files = [{"rfilename": name} for name in latest(hub, repository)]
        head = hub.refs[repository].get("main")
        return self.reply({"id": repository, "private": repository in hub.private, "sha": head, "siblings": files})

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
        files = dict(latest(self.server, repository))
        for item in map(json.loads, body.splitlines()[1:]):
            file = item["value"]
            if item["key"] == "deletedFile":
                if files.pop(file["path"], None) is None:
                    return self.reply(status=404, X_Error_Code="EntryNotFound")
            else:
                large = self.server.large
                files[file["path"]] = large[file["oid"]] if "oid" in file else base64.b64decode(file["content"])
        commit = put(self.server, repository, files)
        return self.reply({"commitUrl": f"{self.server.url}/{repository}/commit/{commit}", "commitOid": commit})

    def tag(self, repository, body, revision):
        refs, name = self.server.refs[repository], json.loads(body)["tag"]
        self.reply({}, 200 if refs.setdefault(name, revision) == revision else 409)

    def log_message(self, *args):
        pass


def latest(hub, repository):
    """Return the files on main."""
    return hub.commits.get(hub.refs[repository].get("main"), {})


def put(hub, repository, files):
    """Make a commit on main that holds just these files, and return its hash."""
    commit = hashlib.sha1(str(len(hub.commits)).encode()).hexdigest()
    hub.commits[commit] = files
    hub.refs.setdefault(repository, {})["main"] = commit
    return commit


@contextmanager
def serving(home):
    """Yield the server. Its ``environment`` points a new process's hub client at it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as hub:
        hub.refs, hub.commits, hub.large, hub.private = {}, {}, {}, set()
        hub.refusals = {}  # For a repository, the status and the error code of every answer.
        hub.drops, hub.withheld = 0, set()  # Requests to leave unanswered, and files whose content is refused.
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
