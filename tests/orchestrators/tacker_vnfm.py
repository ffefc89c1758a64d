"""Drives Tacker's own NFVO client, grant driver and user data scripts through a VNF's life.

Run by the Python of .venv-tacker, with Tacker's configuration file, a VNFD id, a flavour, a scaling aspect and the name
of a user data class. For each operation on standard input it prints the answer, and the zones that Heat would be given.
Tacker's database and Heat play no part: the VMs are only written into the instance's record.
"""

import json
import sys
import uuid
from collections import Counter

from oslo_config import cfg
from tacker.sol_refactored import objects
from tacker.sol_refactored.common import common_script_utils, exceptions, vnf_instance_utils

objects.register_all()

from tacker.sol_refactored.conductor.vnflcm_driver_v2 import VnfLcmDriverV2  # noqa: E402
from tacker.sol_refactored.infra_drivers.openstack import userdata_default, userdata_standard  # noqa: E402

SCRIPTS = {"default": userdata_default.DefaultUserData, "StandardUserData": userdata_standard.StandardUserData}


def new_id():
    return str(uuid.uuid4())


class Vnf:
    def __init__(self, vnfd_id, flavour, script):
        self.driver, self.flavour, self.script, self.nfv = VnfLcmDriverV2(), flavour, script, {}
        package = self.driver.nfvo_client.get_vnf_package_info_vnfd(None, vnfd_id)
        self.driver.nfvo_client.get_vnfd(None, vnfd_id)
        self.vnfd = self.driver.nfvo_client.get_vnfd(None, vnfd_id, all_contents=True)
        self.instance = objects.VnfInstanceV2(id=new_id(), vnfdId=package.vnfdId)

    def operate(self, operation, parameters):
        occurrence = objects.VnfLcmOpOccV2(
            id=new_id(), operation=operation, isAutomaticInvocation=False, operationParams=parameters
        )
        if operation == "CHANGE_VNFPKG":
            self.vnfd = self.driver.nfvo_client.get_vnfd(None, parameters.vnfdId, all_contents=True)
        try:
            request, grant = self.driver.grant(None, occurrence, self.instance, self.vnfd)
        except exceptions.SolException as error:
            return {"status": error.status, "detail": error.detail, "heat": self._zones_in_heat()}
        asked, answered = request.to_dict(), grant.to_dict()
        if operation != "TERMINATE" and self.vnfd.get_base_hot(self.flavour):
            script = getattr(SCRIPTS[self.script], operation.lower())
            fields = script(parameters.to_dict(), self.instance.to_dict(), asked, answered, self.vnfd.csar_dir)
            self.nfv = vnf_instance_utils.json_merge_patch(self.nfv, fields.get("parameters", {}).get("nfv", {}))
        added, removed = (
            [each for each in asked.get(field, []) if each["type"] == "COMPUTE"]
            for field in ("addResources", "removeResources")
        )
        self._record(operation, added, removed)
        zones = [
            [vm["resourceTemplateId"], common_script_utils.get_param_zone_by_vnfc(vm["id"], answered)] for vm in added
        ]
        return {"status": 201, "zones": zones, "grant": answered, "heat": self._zones_in_heat()}

    def _zones_in_heat(self):
        return {name: each.get("locationConstraints") for name, each in self.nfv.get("VDU", {}).items()}

    def _record(self, operation, added, removed):
        if operation == "INSTANTIATE":
            self.instance.instantiatedVnfInfo = objects.VnfInstanceV2_InstantiatedVnfInfo(
                flavourId=self.flavour, vnfcResourceInfo=[], virtualStorageResourceInfo=[]
            )
        info, gone = self.instance.instantiatedVnfInfo, {each["resource"]["resourceId"] for each in removed}
        info.metadata = {"nfv": self.nfv}
        if len(added) != len(removed):  # or else they are rebuilt under the same names
            kept = [vm for vm in info.vnfcResourceInfo if vm.computeResource.resourceId not in gone]
            counts = Counter(vm.vduId for vm in kept)
            for vdu in (each["resourceTemplateId"] for each in added):
                kept.insert(0, self._running(vdu, counts[vdu]))
                counts[vdu] += 1
            info.vnfcResourceInfo = kept

    def _running(self, vdu, index):
        def handle():
            return objects.ResourceHandle(resourceId=new_id(), vimConnectionId="vim1")

        volumes = [
            objects.VirtualStorageResourceInfoV2(id=new_id(), virtualStorageDescId=name, storageResource=handle())
            for name in self.vnfd.get_vdu_storages(self.vnfd.get_vdu_nodes(self.flavour)[vdu])
        ]
        self.instance.instantiatedVnfInfo.virtualStorageResourceInfo += volumes
        about = {"metadata": {"vdu_idx": index}, "storageResourceIds": [volume.id for volume in volumes]}
        return objects.VnfcResourceInfoV2(id=new_id(), vduId=vdu, computeResource=handle(), **about)


def main(configuration, vnfd_id, flavour, aspect, script="default"):
    cfg.CONF(["--config-file", configuration])
    vnf = Vnf(vnfd_id, flavour, script)
    named = {"lcm-operation-user-data": "./UserData/script.py", "lcm-operation-user-data-class": script}
    given = {"additionalParams": {} if script == "default" else named}
    for line in sys.stdin:
        operation, _, target = line.strip().partition(" to ")
        rolling = {"upgrade_type": "RollingUpdate", "vdu_params": [{"vdu_id": "store"}]}
        operations = {
            "instantiate": ("INSTANTIATE", objects.InstantiateVnfRequest(flavourId=flavour, **given)),
            "scale out": (
                "SCALE",
                objects.ScaleVnfRequest(type="SCALE_OUT", aspectId=aspect, numberOfSteps=1, **given),
            ),
            "scale in": ("SCALE", objects.ScaleVnfRequest(type="SCALE_IN", aspectId=aspect, numberOfSteps=1, **given)),
            "heal": ("HEAL", objects.HealVnfRequest(**given)),
            "change": ("CHANGE_VNFPKG", objects.ChangeCurrentVnfPkgRequest(vnfdId=target, additionalParams=rolling)),
            "terminate": ("TERMINATE", objects.TerminateVnfRequest(terminationType="FORCEFUL")),
        }
        print(json.dumps(vnf.operate(*operations[operation])), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
