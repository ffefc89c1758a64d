"""What a request passes on to OSM, under OSM's own names. Nothing here can change a VNF's size or place."""

from typing import Annotated

from pydantic import Field

from app.model import limits
from app.model.fields import Document, Flag, Id, Items
from app.model.free_form import FreeForm, either

VimNetwork = Annotated[
    Id | dict[Id, Id] | None,
    either("a text, or a text for each node or VIM account"),
    Field(description="An existing network: the same in every VIM, or one for each node or VIM account."),
]
Wim = Annotated[
    Flag | Id | None,
    either("an id, a name, true or false"),
    Field(description="The WAN manager's id or name; false for none."),
]
SshKey = Annotated[str, Field(max_length=2**14, pattern=r"^[^\x00]+$", strict=True)]


class VduParameters(Document):
    vdu_id: Id
    additionalParams: FreeForm


class KduParameters(Document):
    kdu_name: Id
    additionalParams: FreeForm


class VnfParameters(Document):
    member: Id = Field(alias="member-vnf-index", description="A function's id.")
    additionalParams: FreeForm = Field(default_factory=dict)
    additionalParamsForVdu: Items[VduParameters] = Field(default_factory=list, max_length=limits.MAX_FUNCTIONS)
    additionalParamsForKdu: Items[KduParameters] = Field(default_factory=list, max_length=limits.MAX_FUNCTIONS)


class NetworkParameters(Document):
    name: Id = Field(description="The id of one of the NSD's virtual links.")
    vim_network_name: VimNetwork = Field(None, alias="vim-network-name")
    vim_network_id: VimNetwork = Field(None, alias="vim-network-id")
    wimAccountId: Wim = None
    ip_profile: FreeForm | None = Field(None, alias="ip-profile")
    provider_network: FreeForm | None = Field(None, alias="provider-network")
    points: Items[FreeForm] | None = Field(None, alias="vnfd-connection-point-ref", max_length=limits.MAX_FUNCTIONS)


class Instantiation(Document):
    additionalParamsForNs: FreeForm = Field(default_factory=dict)
    additionalParamsForVnf: Items[VnfParameters] = Field(default_factory=list, max_length=limits.MAX_FUNCTIONS)
    vld: Items[NetworkParameters] = Field(default_factory=list, max_length=limits.MAX_FUNCTIONS)
    ssh_keys: Items[SshKey] = Field(default_factory=list, max_length=100)
    wimAccountId: Wim = None
