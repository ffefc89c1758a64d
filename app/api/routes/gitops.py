from typing import Annotated

from fastapi import APIRouter, Response

from app.api.bodies import body
from app.api.dependencies import Anyone, Reader, Services
from app.api.responses import answer
from app.orchestrators.kubernetes.catalogue import Catalogue
from app.orchestrators.kubernetes.tree import Tree
from app.service.integrations import gitops

router = APIRouter(prefix="/v1", tags=["orchestrators"])

EXAMPLE = {"charts": {"upf": {"repository": "oci://registry.example/charts", "chart": "upf", "version": "1.0.0"}}}
GivenCatalogue = Annotated[Catalogue, body(Catalogue, example=EXAMPLE)]


@router.post("/substrates/{id}/exports/gitops", response_model=Tree)
def export_substrate_for_gitops(caller: Reader, service: Services, id: str, catalogue: GivenCatalogue) -> Response:
    """Every slice that runs on it, as Helm releases for Flux or Argo CD, in a folder for each cluster.

    The body is the catalogue of charts. Nothing is stored or changed."""
    return answer(gitops.of_substrate(service, caller, id, catalogue))


@router.post("/slices/{id}/exports/gitops", response_model=Tree)
def export_slice_for_gitops(caller: Anyone, service: Services, id: str, catalogue: GivenCatalogue) -> Response:
    """The same for one slice or dry run. A slice that does not run has no files."""
    return answer(gitops.of_slice(service, caller, id, catalogue))
