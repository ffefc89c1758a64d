import asyncio
import inspect
from io import BytesIO
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Depends, Query, Request, Response
from python_multipart import parse_form
from python_multipart.multipart import File
from typing_extensions import TypedDict

from app.api.bodies import raw_body
from app.api.dependencies import Admin, Reader, Services, check_new_id
from app.api.responses import answer
from app.api.uploads import FILE, UPLOAD_REFUSALS
from app.formats.topologies.assembly import Conversion
from app.formats.topologies.conversion import TopologyFile, convert_topohub, convert_topology
from app.formats.topologies.hub import network_names
from app.formats.topologies.options import TopologyOptions
from app.formats.topologies.rfc8345_writer import to_rfc8345
from app.model.errors import InvalidInput
from app.model.limits import MAX_TEXT
from app.model.substrate import Substrate
from app.service.substrates import catalog

router = APIRouter(prefix="/v1", tags=["topologies"])

MOST_FILES = 1_000
MULTIPART = "multipart/form-data"
FORM = {
    "schema": {"type": "object", "required": ["file"], "properties": dict.fromkeys(("file", "nodes"), FILE["schema"])}
}
BODY = {"requestBody": {"required": False, "content": {"application/octet-stream": FILE, MULTIPART: FORM}}}


class ConvertedTopology(TypedDict):
    """`notes` say what was assumed or left out."""

    substrate: Substrate
    notes: list[str]


class StoredTopology(ConvertedTopology):
    """`degraded` has the ids of the slices that a replacement hit."""

    id: str
    revision: int
    degraded: list[str]


class TopohubNames(TypedDict):
    items: list[str]


async def _options(**given: object) -> TopologyOptions:
    return TopologyOptions.parse(given)


# Each option is a query parameter.
_options.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=Query(field.get_default(call_default_factory=True), description=field.description),
            annotation=field.annotation,
        )
        for name, field in TopologyOptions.model_fields.items()
    ]
)


async def _conversion(
    request: Request,
    options: Annotated[TopologyOptions, Depends(_options)],
    topohub: Annotated[
        str | None, Query(max_length=MAX_TEXT, description="A network such as sndlib/geant, in place of a body.")
    ] = None,
) -> Conversion:
    data, content_type = await raw_body(request), request.headers.get("content-type", "")
    if topohub is None:
        return await asyncio.to_thread(lambda: convert_topology(_files(data, content_type), options))
    if data:
        raise InvalidInput.at("topohub", "send either a file or this name, not both")
    return await asyncio.to_thread(convert_topohub, topohub, options)


Upload = Annotated[Conversion, Depends(_conversion)]


@router.post("/topologies/convert", response_model=ConvertedTopology, responses=UPLOAD_REFUSALS, openapi_extra=BODY)
def convert_topology_file(_: Admin, upload: Upload) -> Response:
    """A topology file as a substrate; nothing is stored.

    The body is the file: a CSV edge list, an .xlsx workbook, GML, GraphML, SNDlib, REPETITA, containerlab,
    node-link JSON, RFC 8345 or a substrate. Send an edge list with its node list, or with the nodes of Kubernetes
    clusters, as a form of files."""
    return answer({"substrate": upload.substrate.to_json(), "notes": upload.notes})


@router.put(
    "/substrates/{id}/topology",
    response_model=StoredTopology,
    response_description="Replaced",
    responses={201: {"model": StoredTopology, "description": "Created"}, **UPLOAD_REFUSALS},
    openapi_extra=BODY,
)
def put_topology_file(_: Admin, service: Services, id: str, upload: Upload) -> Response:
    """Converts a topology file, and stores the result as `PUT /v1/substrates/{id}` would."""
    check_new_id(id)
    stored = catalog.put_substrate(service, id, upload.substrate)
    content = {"id": id, "revision": stored.head.revision, "degraded": stored.degraded}
    content |= {"substrate": stored.document, "notes": upload.notes}
    if stored.is_new:
        return answer(content, 201, {"Location": f"/v1/substrates/{quote(id, safe='')}"})
    return answer(content)


@router.get("/topologies/topohub", response_model=TopohubNames)
def list_topohub_networks(_: Reader) -> Response:
    """The names that the parameter `topohub` takes."""
    return answer({"items": list(network_names().values())})


@router.get("/substrates/{id}/exports/rfc8345", response_model=dict[str, Any])
def export_as_rfc8345(
    _: Reader,
    service: Services,
    id: str,
    standard_only: Annotated[bool, Query(description="Leave out the members `slicebroker:attributes`.")] = False,
) -> Response:
    """The substrate as an RFC 8345 network with RFC 8795 attributes. A two-way link becomes two one-way links."""
    substrate = Substrate.parse(catalog.read_substrate(service, id)[1])
    return answer(to_rfc8345(substrate, id, standard_only=standard_only))


def _files(data: bytes, content_type: str) -> list[TopologyFile]:
    if not content_type.lower().startswith(MULTIPART):
        return [TopologyFile(data)]
    files: list[TopologyFile] = []

    def take(part: File) -> None:
        if len(files) == MOST_FILES:
            raise ValueError(f"it has more than {MOST_FILES} files")
        part.file_object.seek(0)
        name = (part.file_name or b"").decode(errors="replace")[:MAX_TEXT]
        files.append(TopologyFile(part.file_object.read(), name))
        part.close()

    def refuse_field(_: object) -> None:
        raise ValueError("a part is not a file; options go in the query")

    try:
        if not data.rstrip().endswith(b"--"):
            raise ValueError("it ends too early")
        parse_form({"Content-Type": content_type.encode("latin-1")}, BytesIO(data), refuse_field, take)
        if not files:
            raise ValueError("it has no file")
    except ValueError as error:
        raise InvalidInput.at("", f"the form cannot be read: {error}") from None
    return files
