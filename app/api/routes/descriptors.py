import asyncio
from typing import Any

from fastapi import APIRouter, Request, Response
from typing_extensions import TypedDict

from app.api.bodies import raw_body
from app.api.dependencies import Anyone, Filter
from app.api.responses import answer
from app.api.uploads import UPLOAD_REFUSALS, upload
from app.formats.descriptors import conversion as descriptors

router = APIRouter(prefix="/v1/descriptors", tags=["orchestrators"])


class ConvertedDescriptors(TypedDict):
    """`notes` say what was assumed or left out."""

    request: dict[str, Any]
    notes: list[str]


@router.post(
    "/convert",
    response_model=ConvertedDescriptors,
    responses=UPLOAD_REFUSALS,
    openapi_extra=upload("application/gzip", "application/zip", "application/octet-stream"),
)
async def convert_descriptors(
    _: Anyone, request: Request, nsd: Filter = None, substrate: Filter = None, for_osm: bool = False
) -> Response:
    """An NSD with its VNFDs (SOL006, or OSM's older model), or a slice template with its NSDs, as a slice request.

    The body is a tar, tar.gz or ZIP archive of descriptors or packages, or YAML or JSON that holds them all. Nothing
    is stored. `nsd` chooses among several, and `substrate` is put into the request. `for_osm` sizes every VNF as OSM
    starts it, whatever flavour and level the NSD chooses."""
    data = await raw_body(request)
    converted, notes = await asyncio.to_thread(descriptors.convert_bytes, "body", data, nsd or None, for_osm=for_osm)
    return answer({"request": ({"substrate": substrate} if substrate else {}) | converted, "notes": notes})
