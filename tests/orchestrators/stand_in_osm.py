"""A stand-in for OSM's northbound API, on loopback. It deploys nothing, checks every call, and fails on request.

`python -m tests.orchestrators.stand_in_osm PORT` runs one to try the service against.
"""

import json
import re
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from uuid import uuid4

from app.formats.native import read_document
from tests.orchestrators.standards import EXAMPLES, JSON, osm_standard

USERNAME, PASSWORD = "osm-user-41", "osm-password-9731"
FAILURES_THAT_LOCK = 5


class Refusal(Exception):
    pass


class StandInOsm:
    """Faults are queued by call, as in `osm.faults["create"] = ["lose_reply"]`.

    An HTTP status is answered without acting. `lose_reply` acts and hangs up. `stall` acts and answers only once
    `release` is set; `late` also acts only then. `outcomes` has the states that the next operations of a kind end in.

    It has those of OSM's habits that a client must allow for: how it counts VMs, sets up networks across VIMs, insists
    on parameters, and locks an account.
    """

    def __init__(self, vims, descriptors, port=0, tls=None):
        self.vims = {name: str(uuid4()) for name in vims}
        self.nsds, self.vnfds, self.wims, self.failed_logins, self.forbidden = {}, {}, [], 0, set()
        self.onboard(*descriptors)
        self.instances, self.operations, self.tokens = {}, {}, set()
        self.faults, self.outcomes, self.frozen = {}, {}, set()
        self.calls, self.done, self.violations = Counter(), Counter(), []
        self.release, self._lock, self._standard = threading.Event(), threading.Lock(), osm_standard()
        self.before_closing = ExitStack()
        self._server = ThreadingHTTPServer(("127.0.0.1", port), _Handler)
        self._server.osm = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}/osm"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.before_closing.close()
        self.release.set()
        self._server.shutdown()
        self._server.server_close()

    def onboard(self, *descriptors):
        for each in descriptors:
            if "vnfd" in each:
                self.vnfds[each["vnfd"]["id"]] = each["vnfd"] | {"_id": str(uuid4())}
            else:
                self.nsds |= {(id := str(uuid4())): nsd | {"_id": id} for nsd in each["nsd"]["nsd"]}

    def add_wim(self, name, *vims):
        ports = [{"datacenter_id": vim} for vim in vims]
        self.wims.append({"_id": str(uuid4()), "name": name, "config": {"wim_port_mapping": ports}})

    def cpus(self):
        """What runs, by the name of its VIM."""
        used, names = Counter(), {id: name for name, id in self.vims.items()}
        for instance in (each for each in list(self.instances.values()) if each["pins"]):
            accounts = {pin["member-vnf-index"]: pin["vimAccountId"] for pin in instance["pins"]}
            for profile in _profiles(self.nsds[instance["body"]["nsdId"]]):
                used[names[accounts[profile["id"]]]] += _cpus(self.vnfds[profile["vnfd-id"]])
        return used

    def pins(self):
        """For each instantiated instance, the name of each VNF's VIM account."""
        names = {id: name for name, id in self.vims.items()}
        running = [each["pins"] for each in list(self.instances.values()) if each["pins"]]
        return [{pin["member-vnf-index"]: names[pin["vimAccountId"]] for pin in pins} for pins in running]

    def handle(self, method, target, headers, body):
        """The status and the answer; None to hang up."""
        url = urlsplit(target)
        path, query = url.path.removeprefix("/osm"), dict(parse_qsl(url.query))
        name, ids = _call_named(method, path)
        self.violations += [] if headers["Accept"] == JSON else [f"{name} would be answered in YAML"]
        self.violations += self._standard.request_faults(method, path, body) if self._standard else []
        with self._lock:
            self.calls[name] += 1
            fault = self.faults[name].pop(0) if self.faults.get(name) else None
        if fault == "late":
            self.release.wait()
        try:
            if isinstance(fault, int):
                raise Refusal(fault, f"an injected fault, for a user with the password {PASSWORD}")
            if name != "login" and headers.get("Authorization", "").removeprefix("Bearer ") not in self.tokens:
                raise Refusal(401, "expired token")
            if name in self.forbidden:
                raise Refusal(401, "access denied: lack of permissions")
            with self._lock:
                status, answer = getattr(self, f"_{name}")(*ids, body or query)
                self.done[name] += 1
        except Refusal as refusal:
            status, detail = refusal.args
            return status, {"code": HTTPStatus(status).name, "status": status, "detail": detail}
        self.violations += self._standard.answer_faults(method, path, status, answer) if self._standard else []
        if fault == "stall":
            self.release.wait()
        return None if fault == "lose_reply" else (status, answer)

    def _login(self, body):
        if self.failed_logins >= FAILURES_THAT_LOCK:
            raise Refusal(401, "the account is locked")
        if (body["username"], body["password"]) != (USERNAME, PASSWORD):
            self.failed_logins += 1
            raise Refusal(401, f"invalid username or password {body['password']}")
        self.failed_logins = 0
        self.tokens.add(token := f"token-{uuid4().hex}")
        return 200, {"id": token, "expires": time.time() + 3600}

    def _descriptors(self, query):
        return 200, [nsd for nsd in self.nsds.values() if query.get("id", nsd["id"]) == nsd["id"]]

    def _vnf_descriptors(self, query):
        return 200, [vnfd for id, vnfd in self.vnfds.items() if query.get("id", id) == id]

    def _wim_accounts(self, _):
        return 200, self.wims

    def _vim_accounts(self, _):
        return 200, [{"_id": id, "name": name} for name, id in self.vims.items()]

    def _instances(self, query):
        named = {id: each["name"] for id, each in self.instances.items()}
        return 200, [{"_id": id, "id": id, "name": name} for id, name in named.items() if query["name"] == name]

    def _create(self, body):
        self._check(body)
        given = {each["member-vnf-index"]: each for each in body.get("additionalParamsForVnf", [])}
        for profile in _profiles(self.nsds[body["nsdId"]]):
            for name in re.findall(r'"value": "<(\w+)>"', json.dumps(self.vnfds[profile["vnfd-id"]])):
                if name not in given.get(profile["id"], {}).get("additionalParams", {}):
                    raise Refusal(400, f"the parameter <{name}> is needed, and was not supplied")
        self.instances[id := str(uuid4())] = {"name": body["nsName"], "pins": None}
        return 201, {"id": id}

    def _instantiate(self, id, body):
        self._check(body)
        if self._instance(id)["pins"]:
            raise Refusal(409, "the instance is already instantiated")
        self.instances[id] |= {"pins": body["vnf"], "body": body, "networks": self._networks(body)}
        if "crashed" in self.instances[id]["networks"].values():
            self.outcomes["instantiate"] = ["FAILED"]
        return self._start("instantiate", id)

    def _networks(self, body):
        """How each data network ends up: `local`, `existing`, `in pieces`, `crashed`, or its WAN manager's name."""
        nsd, names, found = self.nsds[body["nsdId"]], {id: name for name, id in self.vims.items()}, {}
        accounts = {pin["member-vnf-index"]: pin["vimAccountId"] for pin in body["vnf"]}
        aliases = {each["id"]: each["virtual-link-desc-id"] for each in nsd["df"][0].get("virtual-link-profile", [])}
        for name in (each["id"] for each in nsd.get("virtual-link-desc", []) if not each.get("mgmt-network")):
            given = next((each for each in body.get("vld", []) if each["name"] == name), {})
            vims = {
                accounts[profile["id"]]
                for profile in _profiles(nsd)
                for link in (each["virtual-link-profile-id"] for each in profile.get("virtual-link-connectivity", []))
                if aliases.get(link, link) == name
            }
            reach = {
                wim["name"]: {port["datacenter_id"] for port in wim["config"]["wim_port_mapping"]} for wim in self.wims
            }
            able = [wim for wim in self.wims if {names[vim] for vim in vims} <= reach[wim["name"]]]
            chosen = [wim for wim in able if given.get("wimAccountId") in (None, wim["_id"])]
            existing = given.get("vim-network-name")
            is_everywhere = isinstance(existing, dict) and existing.keys() == vims
            if len(vims) < 2:
                found[name] = "local"
            elif able and given.get("wimAccountId") is not False:
                found[name] = chosen[0]["name"] if len(chosen) == 1 and is_everywhere else "crashed"
            else:
                found[name] = "existing" if is_everywhere else "in pieces"
        return found

    def _terminate(self, id, _):
        if not self._instance(id)["pins"]:
            raise Refusal(409, "the instance is not instantiated")
        return self._start("terminate", id)

    def _delete(self, id, _):
        if self._instance(id)["pins"]:
            raise Refusal(409, "the instance must be terminated first")
        del self.instances[id]
        return 204, None

    def _operations(self, query):
        own = [id for id, each in self.operations.items() if each["nsInstanceId"] == query["nsInstanceId"]]
        return 200, [self._operation(id, None)[1] for id in own]

    def _operation(self, id, _):
        """An operation runs until it has been looked at once, and for as long as its kind is frozen."""
        operation = self.operations[id]
        shown, kind = dict(operation), operation["lcmOperationType"]
        if operation["operationState"] == "PROCESSING" and kind not in self.frozen:
            state = operation["operationState"] = (self.outcomes.get(kind) or ["COMPLETED"]).pop(0)
            if state != "COMPLETED":
                operation["detailed-status"] = "the VIM has no room"
            elif kind == "terminate":
                self.instances[operation["nsInstanceId"]]["pins"] = None
        return 200, shown

    def _start(self, kind, instance):
        id, about = str(uuid4()), {"lcmOperationType": kind, "nsInstanceId": instance, "startTime": time.time()}
        self.operations[id] = {"_id": id, "id": id, "operationState": "PROCESSING", **about}
        return 202, {"id": id}

    def _instance(self, id):
        if id not in self.instances:
            raise Refusal(404, "no such instance")
        return self.instances[id]

    def _check(self, body):
        accounts = {body["vimAccountId"], *(pin["vimAccountId"] for pin in body["vnf"])}
        if body["nsdId"] not in self.nsds or not accounts <= set(self.vims.values()):
            raise Refusal(400, "an unknown NSD or VIM account")


def _profiles(nsd):
    return nsd["df"][0]["vnf-profile"]


def _cpus(vnfd):
    """Only the first level of the first flavour counts; a VDU that it lacks gets one VM."""
    level = vnfd["df"][0].get("instantiation-level", [{}])[0]
    counts = {each["vdu-id"]: each["number-of-instances"] for each in level.get("vdu-level", [])}
    sizes = {each["id"]: each["virtual-cpu"]["num-virtual-cpu"] for each in vnfd["virtual-compute-desc"]}
    return sum(sizes[vdu["virtual-compute-desc"]] * counts.get(vdu["id"], 1) for vdu in vnfd["vdu"])


def _call_named(method, path):
    steps = path.split("/")[3:]
    names = {
        ("POST", "tokens"): "login",
        ("GET", "ns_descriptors"): "descriptors",
        ("GET", "vnf_packages"): "vnf_descriptors",
        ("GET", "vim_accounts"): "vim_accounts",
        ("GET", "wim_accounts"): "wim_accounts",
        ("GET", "ns_instances"): "instances",
        ("POST", "ns_instances"): "create",
        ("DELETE", "ns_instances"): "delete",
        ("GET", "ns_lcm_op_occs"): "operation" if steps[1:] else "operations",
    }
    return steps[2] if steps[2:] else names[method, steps[0]], steps[1:2]


class _Handler(BaseHTTPRequestHandler):
    def serve(self):
        content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if answer := self.server.osm.handle(self.command, self.path, self.headers, json.loads(content or "null")):
            text = b"" if answer[1] is None else json.dumps(answer[1]).encode()
            with suppress(OSError):  # the client has given up
                self.send_response(answer[0])
                self.send_header("Content-Length", str(len(text)))
                self.end_headers()
                self.wfile.write(text)

    do_GET = do_POST = do_DELETE = serve

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    example = [read_document(file) for file in (EXAMPLES / "video-edge").iterdir()]
    print(StandInOsm(["vim-edge-a", "vim-edge-b", "vim-core"], example, int(sys.argv[1])).url, flush=True)
    with suppress(KeyboardInterrupt):
        threading.Event().wait()
