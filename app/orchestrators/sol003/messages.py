"""The messages of the Grant interface, as far as they are read or written here."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, NotRequired

from pydantic import BeforeValidator, ConfigDict, Field
from typing_extensions import TypedDict

from app.model.errors import Fault, unknown
from app.model.fields import Document, Flag, Id, Items, repeated

GRANT_API_VERSION = "1.4.0"
MAX_RESOURCES = 10_000
MAX_CONSTRAINTS = 1_000
USER_DATA_CLASS = "lcm-operation-user-data-class"

Scope = Literal["NFVI_POP", "ZONE", "ZONE_GROUP", "NFVI_NODE"]


class Message(Document):
    """The standard has receivers ignore what they do not know."""

    model_config = ConfigDict(extra="ignore")


class Href(Message):
    href: str = Field(max_length=2000, pattern=r"^[^\x00]*$")


class GrantRequestLinks(Message):
    vnfLcmOpOcc: Href
    vnfInstance: Href


class ResourceDefinition(Message):
    id: Id
    type: Literal["COMPUTE", "VL", "STORAGE", "LINKPORT"]
    vduId: Id | None = None
    resourceTemplateId: Id | None = None

    @property
    def template(self) -> str:
        return self.resourceTemplateId or self.vduId or ""


class ResourceReference(Message):
    idType: Literal["RES_MGMT", "GRANT"]
    resourceId: Id


class PlacementConstraint(Message):
    affinityOrAntiAffinity: Literal["AFFINITY", "ANTI_AFFINITY"]
    scope: Scope
    resource: Items[ResourceReference] = Field(max_length=MAX_RESOURCES)
    fallbackBestEffort: Flag = False


def _only_user_data(parameters: object) -> dict[str, object]:
    """The rest is the caller's own, may hold secrets, and is not kept."""
    name = parameters.get(USER_DATA_CLASS) if isinstance(parameters, dict) else None
    return {USER_DATA_CLASS: name} if isinstance(name, str) and name else {}


Resources = Annotated[Items[ResourceDefinition], Field(default_factory=list, max_length=MAX_RESOURCES)]


class GrantRequest(Message):
    vnfInstanceId: Id = Field(max_length=200)
    vnfLcmOpOccId: Id
    vnfdId: Id
    dstVnfdId: Id | None = None
    flavourId: Id | None = None
    operation: Literal[
        "INSTANTIATE",
        "SCALE",
        "SCALE_TO_LEVEL",
        "CHANGE_FLAVOUR",
        "TERMINATE",
        "HEAL",
        "OPERATE",
        "CHANGE_EXT_CONN",
        "CHANGE_VNFPKG",
        "CREATE_SNAPSHOT",
        "REVERT_TO_SNAPSHOT",
    ]
    isAutomaticInvocation: Flag
    instantiationLevelId: Id | None = None
    addResources: Resources
    tempResources: Resources
    removeResources: Resources
    updateResources: Resources
    placementConstraints: Items[PlacementConstraint] = Field(default_factory=list, max_length=MAX_CONSTRAINTS)
    additionalParams: Annotated[dict[str, Id], BeforeValidator(_only_user_data, json_schema_input_type=Any)] = Field(
        default_factory=dict, description=f"Only Tacker's {USER_DATA_CLASS} is read."
    )
    links: GrantRequestLinks = Field(alias="_links")

    @property
    def user_data(self) -> str | None:
        return self.additionalParams.get(USER_DATA_CLASS)

    def faults(self) -> Iterator[Fault]:
        yield from repeated("addResources[{}].id", "resource", (resource.id for resource in self.addResources))
        lists = self.addResources, self.tempResources, self.removeResources, self.updateResources
        known = dict.fromkeys(resource.id for resources in lists for resource in resources)
        for at, constraint in enumerate(self.placementConstraints):
            for position, reference in enumerate(constraint.resource):
                if reference.idType == "GRANT" and reference.resourceId not in known:
                    path = f"placementConstraints[{at}].resource[{position}].resourceId"
                    yield Fault(path, unknown("resource", reference.resourceId, known))


class GrantInfo(TypedDict):
    resourceDefinitionId: str
    vimConnectionId: NotRequired[str]
    zoneId: NotRequired[str]


class ZoneInfo(TypedDict):
    """`id` is the substrate's node, and `zoneId` its availability zone."""

    id: str
    zoneId: str
    vimConnectionId: str


class VimConnectionInfo(TypedDict):
    vimId: str
    vimType: str


class Grant(TypedDict):
    id: str
    vnfInstanceId: str
    vnfLcmOpOccId: str
    vimConnectionInfo: NotRequired[dict[str, VimConnectionInfo]]
    zones: NotRequired[list[ZoneInfo]]
    addResources: NotRequired[list[GrantInfo]]
    tempResources: NotRequired[list[GrantInfo]]
    removeResources: NotRequired[list[GrantInfo]]
    updateResources: NotRequired[list[GrantInfo]]
    additionalParams: NotRequired[dict[str, Any]]
    _links: dict[str, dict[str, str]]
