"""A VNF manager, as far as the tests need one."""

import io
import json
import secrets
import zipfile
from collections import Counter

from app.formats.native import parse_yaml
from tests.orchestrators.standards import EXAMPLES, grant_standard
from tests.support.documents import ring

VNFD_ID = "7c1f3a52-6b0e-4d58-9a41-2f5c8e90d3b7"
NEXT_VNFD_ID = "7c1f3a52-6b0e-4d58-9a41-000000000002"
STANDARD = {"additionalParams": {"lcm-operation-user-data-class": "StandardUserData"}}
GRANTS = "/grant/v1/grants"
ONE_VIM = {f"n{at}": {"vim_id": "east", "zone": f"zone-{at}"} for at in range(4)}
TWO_VIMS = ONE_VIM | {f"n{at}": {"vim_id": "west", "zone": f"zone-{at}"} for at in (2, 3)}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def files_in(folder=EXAMPLES / "cache-vnf"):
    return {file.relative_to(folder).as_posix(): file.read_text() for file in folder.rglob("*") if file.is_file()}


def with_heat(zoned=("front", "store"), without=(), upgraded=False):
    """The example with a Heat template, less the named policies. Upgraded, it has a larger front and no volume."""
    files, servers = files_in(), {}
    vnfd = parse_yaml(files["Definitions/cache.yaml"].encode())
    topology, nodes = vnfd["topology_template"], vnfd["topology_template"]["node_templates"]
    topology["policies"] = [policy for policy in topology["policies"] if not policy.keys() & set(without)]
    if upgraded:
        nodes["VNF"]["properties"]["descriptor_id"] = NEXT_VNFD_ID
        nodes["front"]["capabilities"]["virtual_compute"]["properties"]["virtual_cpu"]["num_virtual_cpu"] = 3
        del nodes["videos"], nodes["store"]["requirements"]
    for vdu in ("front", "store"):
        read = {"flavor": "computeFlavourId"} | ({"availability_zone": "locationConstraints"} if vdu in zoned else {})
        properties = {name: {"get_param": ["nfv", "VDU", vdu, parameter]} for name, parameter in read.items()}
        servers[vdu] = {"type": "OS::Nova::Server", "properties": properties}
    template = {"heat_template_version": "2013-05-23", "parameters": {"nfv": {"type": "json"}}, "resources": servers}
    return files | {"Definitions/cache.yaml": json.dumps(vnfd), "BaseHOT/standard/top.yaml": json.dumps(template)}


def resources(*ids):
    """By ids like store-1, which start with their template's name."""
    kinds = {"videos": "STORAGE", "inside": "VL"}
    templates = {id: id.partition("-")[0] for id in ids}
    return [{"id": id, "type": kinds.get(t, "COMPUTE"), "resourceTemplateId": t} for id, t in templates.items()]


def rule(kind, *ids, scope="ZONE", running=0, **fields):
    named = [{"idType": "GRANT", "resourceId": id} for id in ids]
    named += [{"idType": "RES_MGMT", "resourceId": f"server-{at}"} for at in range(running)]
    return {"affinityOrAntiAffinity": kind, "scope": scope, "resource": named, **fields}


def zones(grant):
    """The availability zone of each resource that has one."""
    names = {zone["id"]: zone["zoneId"] for zone in grant.get("zones", [])}
    return {each["resourceDefinitionId"]: names[each["zoneId"]] for each in grant["addResources"] if "zoneId" in each}


class Vnfm:
    """Four nodes in a ring, each dearer than the one before. A front takes 1 cpu, and a store 2."""

    def __init__(self, client, nodes=ONE_VIM, cpu=8, **settings):
        network = ring(4)
        for at, node in enumerate(network["nodes"]):
            node |= {"capacity": {"cpu": cpu, "ram": 64, "storage": 1000}, "unit_cost": {"cpu": 1 + 1000 * at}}
        self.client, self.id = client, f"vnfm-{secrets.token_hex(4)}"
        self.key, self.substrate = client.new_key(tenant=self.id), client.new_substrate(network)
        self.registration = {"tenant": self.id, "substrate": self.substrate, "nodes": nodes, **settings}
        client.call("PUT", f"/v1/vnf-managers/{self.id}", self.registration)
        self.add_package(files_in())

    def add_package(self, files):
        return self.client.call("POST", f"/v1/vnf-managers/{self.id}/packages", zipped(files))

    def request(self, operation, add=(), remove=(), rules=(), instance="cache", **fields):
        return {
            "vnfInstanceId": instance,
            "vnfLcmOpOccId": secrets.token_hex(8),
            "vnfdId": VNFD_ID,
            "operation": operation,
            "isAutomaticInvocation": False,
            "addResources": resources(*add),
            "removeResources": resources(*remove),
            "placementConstraints": list(rules),
            "_links": {"vnfLcmOpOcc": {"href": "/operation"}, "vnfInstance": {"href": "/instance"}},
        } | fields

    def send(self, request, key=None):
        response = self.client.send("POST", GRANTS, request, key=key or self.key)
        if standard := grant_standard():
            assert standard.request_faults("POST", "/grants", request) == []
            assert standard.answer_faults("POST", "/grants", response.status_code, response.json()) == []
        return response

    def granted(self, *arguments, **fields):
        response = self.send(self.request(*arguments, **fields))
        assert response.status_code == 201, response.text
        return response.json()

    def refused(self, *arguments, status=403, **fields):
        """The detail."""
        before, response = self.client.used(self.substrate), self.send(self.request(*arguments, **fields))
        assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
        assert self.client.used(self.substrate) == before
        return response.json()["detail"]

    def cpus(self):
        return Counter({node: used for (node, kind), used in self.client.used(self.substrate).items() if kind == "cpu"})

    def set_status(self, node, status):
        self.client.call("PATCH", f"/v1/substrates/{self.substrate}", {"nodes": [{"id": node, "status": status}]})
