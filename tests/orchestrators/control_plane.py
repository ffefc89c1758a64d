"""A real Kubernetes control plane on loopback: etcd, the API server, the scheduler and the controllers of Deployments.

Its nodes are only objects. No kubelet runs, so pods are bound to nodes but never started.
"""

import json
import os
import secrets
import subprocess
from contextlib import ExitStack
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.servers import eventually, free_port

PROGRAMS = os.environ.get("KUBERNETES_PROGRAMS")
CONTROLLERS = "deployment-controller,replicaset-controller,serviceaccount-controller,garbage-collector-controller"


class ControlPlane:
    def __init__(self, folder):
        self.folder, self._running = folder, ExitStack()
        # Nothing of the user's own set-up is passed on, so no program can reach another cluster.
        self._environment = {"HOME": str(folder), "KUBECONFIG": str(folder / "kubeconfig"), "PATH": PROGRAMS}

    def start(self):
        store, peers, port = f"http://127.0.0.1:{free_port()}", f"http://127.0.0.1:{free_port()}", free_port()
        self._write_credentials(port)
        self._serve(
            "etcd",
            *("--data-dir=etcd", f"--listen-client-urls={store}", f"--advertise-client-urls={store}"),
            *(f"--listen-peer-urls={peers}", f"--initial-advertise-peer-urls={peers}"),
            f"--initial-cluster=default={peers}",
        )
        self._serve(
            "kube-apiserver",
            *(
                f"--etcd-servers={store}",
                f"--secure-port={port}",
                "--cert-dir=certificates",
                "--token-auth-file=tokens",
            ),
            *("--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none"),
            *("--service-account-key-file=key", "--service-account-signing-key-file=key"),
            *("--service-account-issuer=tests", "--service-cluster-ip-range=10.0.0.0/24"),
            "--disable-admission-plugins=TaintNodesByCondition",  # no node controller would take the taint off again
        )
        eventually(lambda: not self.attempt("kubectl", "get", "--raw=/readyz").returncode, "the API server", 180)
        client = "--kubeconfig=kubeconfig", "--leader-elect=false", "--secure-port=0"
        self._serve("kube-scheduler", *client)
        self._serve("kube-controller-manager", *client, f"--controllers={CONTROLLERS}")
        return self

    def close(self):
        self._running.close()

    def attempt(self, program, *arguments, given=None):
        command = [Path(PROGRAMS, program), *map(str, arguments)]
        return subprocess.run(command, input=given, capture_output=True, text=True, env=self._environment, timeout=120)

    def run(self, *command, given=None):
        done = self.attempt(*command, given=given)
        assert not done.returncode, f"{command}: {done.stderr[-2000:]}"
        return done.stdout

    def get(self, kind, *options):
        return json.loads(self.run("kubectl", "get", kind, "--all-namespaces", "--output=json", *options))["items"]

    def apply(self, text, *options):
        """As Flux applies: on the server, which refuses unknown fields."""
        return self.run("kubectl", "apply", "--server-side", "--validate=strict", "--filename=-", *options, given=text)

    def define(self, definitions):
        self.apply(definitions)
        # The command fails, and does not wait, while a definition has no conditions yet.
        wait = "kubectl", "wait", "--for=condition=Established", "customresourcedefinitions", "--all"
        eventually(lambda: not self.attempt(*wait).returncode, "the definitions")

    def _write_credentials(self, port):
        token, key = secrets.token_hex(16), ec.generate_private_key(ec.SECP256R1())
        form = serialization.Encoding.PEM, serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption()
        (self.folder / "key").write_bytes(key.private_bytes(*form))
        (self.folder / "tokens").write_text(f"{token},admin,admin,system:masters\n")
        server = {"server": f"https://127.0.0.1:{port}", "certificate-authority": "certificates/apiserver.crt"}
        configuration = {
            "clusters": [{"name": "own", "cluster": server}],
            "users": [{"name": "own", "user": {"token": token}}],
            "contexts": [{"name": "own", "context": {"cluster": "own", "user": "own"}}],
            "current-context": "own",
        }
        (self.folder / "kubeconfig").write_text(json.dumps({"apiVersion": "v1", "kind": "Config"} | configuration))

    def _serve(self, program, *arguments):
        with (self.folder / f"{program}.log").open("wb") as log:
            where = {"cwd": self.folder, "env": self._environment, "stdout": log, "stderr": log}
            process = subprocess.Popen([Path(PROGRAMS, program), *arguments], **where)
        self._running.callback(process.wait)
        self._running.callback(process.kill)
