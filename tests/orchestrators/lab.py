"""A substrate with an OSM of its own, on a running service."""

import secrets

from tests.orchestrators.stand_in_osm import PASSWORD, USERNAME
from tests.support.documents import servers
from tests.support.servers import eventually

BOTH_HELD = {("n0", "cpu"): 2, ("n1", "cpu"): 3}


def vnfd(id, cpu, **flavour):
    compute = {"id": "c", "virtual-cpu": {"num-virtual-cpu": cpu}, "virtual-memory": {"size": 1}}
    vdu, flavour = {"id": "w", "virtual-compute-desc": "c"}, {key.replace("_", "-"): v for key, v in flavour.items()}
    return {"vnfd": {"id": id, "vdu": [vdu], "virtual-compute-desc": [compute], "df": [{"id": "f"} | flavour]}}


def nsd(id, a="small", b="large", networks=()):
    """The VNFs a and b, both on a management network and on each of the others."""
    networks = [{"id": "admin", "mgmt-network": True}, *networks]
    joined = {"virtual-link-connectivity": [{"virtual-link-profile-id": each["id"]} for each in networks]}
    profiles = [{"id": "a", "vnfd-id": a} | joined, {"id": "b", "vnfd-id": b} | joined]
    return {"nsd": {"nsd": [{"id": id, "virtual-link-desc": networks, "df": [{"id": "d", "vnf-profile": profiles}]}]}}


DESCRIPTORS = vnfd("small", 2), vnfd("large", 3), nsd("pair"), nsd("linked", networks=[{"id": "data"}])


class Lab:
    """n0 is the cheapest node for the function a, and n2 the next; b always runs on n1."""

    def __init__(self, client, osm, **settings):
        network = servers(3)
        network["nodes"][2]["unit_cost"] = {"cpu": 2}
        self.client, self.osm, self.id = client, osm, f"osm-{secrets.token_hex(4)}"
        self.substrate = client.new_substrate(network)
        self.registration = {
            "url": osm.url,
            "username": USERNAME,
            "password": PASSWORD,
            "substrate": self.substrate,
            "vim_accounts": {"n0": osm.vims["vim-n0"], "n1": "vim-n1", "n2": "vim-n2"},
            "poll_s": 0.05,
        }
        self.register(**settings)
        osm.before_closing.callback(self.abandon_all)

    def abandon_all(self):
        """The service outlives the stand-in, and must not go on calling a port that another may get."""
        for slice in self.client.slices(self.substrate):
            self.client.send("DELETE", f"/v1/slices/{slice['id']}/deployment")

    def register(self, **settings):
        self.registration |= settings
        return self.client.call("PUT", f"/v1/orchestrators/{self.id}", self.registration)

    def request(self, a_hosts=("n0", "n2"), nsd="pair", parameters=None, **fields):
        a, b = {"id": "a", "demand": {"cpu": 2}, "hosts": a_hosts}, {"id": "b", "demand": {"cpu": 3}, "hosts": ["n1"]}
        deploy = {"orchestrator": self.id, "nsd": nsd} | (parameters or {})
        return {"substrate": self.substrate, "functions": [a, b], "deploy": deploy} | fields

    def submit(self, **fields):
        return self.client.submit(self.substrate, self.request(**fields))

    def deployed(self, **fields):
        return self.reaches(self.submit(**fields), "deployed")

    def until(self, holds, what="the condition"):
        def look():
            if hasattr(self.client, "service"):  # in this process, no loop runs by itself
                self.client.start_background_jobs()
            return holds()

        return eventually(look, what)

    def when(self, slice, holds):
        """The slice, once its deployment is as wanted."""
        return self.until(lambda: holds((now := self.client.slice(slice))["deployment"]) and now, "the deployment")

    def reaches(self, slice, state):
        return self.when(slice, lambda deployment: deployment["state"] == state)

    def used(self):
        return self.client.used(self.substrate)

    def set_status(self, node, status):
        self.client.call("PATCH", f"/v1/substrates/{self.substrate}", {"nodes": [{"id": node, "status": status}]})
