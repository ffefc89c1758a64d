"""A ServiceProfile or SliceProfile of TS 28.541."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field

from app.model.fields import Amount, Count, Document, Id, Items
from app.model.free_form import either
from app.model.limits import MAX_SOURCES
from app.orchestrators.profiles.dialects import in_one_spelling

MAX_CORNERS = 1_000


class GeoCoordinate(Document):
    model_config = ConfigDict(extra="ignore")

    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


Corners = Annotated[Items[GeoCoordinate], Field(min_length=3, max_length=MAX_CORNERS)]


class GeoArea(Document):
    """Any other shape is taken, and reported as not enforced."""

    model_config = ConfigDict(extra="ignore")

    convexGeoPolygon: Corners | None = None
    geoPolygon: Corners | None = None

    @property
    def corners(self) -> list[GeoCoordinate]:
        return self.convexGeoPolygon or self.geoPolygon or []


Sst = Annotated[int, Field(ge=0, le=255, strict=True)]
Kilobits = Annotated[float, Field(ge=0, le=10**12, allow_inf_nan=False, strict=True)]
Area = Annotated[Id | GeoArea, either(f"a name, or a polygon of 3 to {MAX_CORNERS} latitudes and longitudes")]
Areas = Annotated[
    Items[Area],
    Field(max_length=MAX_SOURCES),
    BeforeValidator(lambda areas: areas if isinstance(areas, list) else [areas]),
]
Sharing = Annotated[
    Literal["SHARED", "NON_SHARED"],
    BeforeValidator(lambda level: level.upper().replace("-", "_") if isinstance(level, str) else level),
]


class Throughput(Document):
    guaThpt: Kilobits | None = Field(None, description="Guaranteed, in kbit/s.")
    maxThpt: Kilobits | None = Field(None, description="Not enforced.")
    servAttrCom: dict[str, Any] | None = Field(None, description="Not read.")


class CoreLatencies(Document):
    """In ms, without the radio. The subnet's other attributes are read as the profile's own."""

    dLLatency: Amount | None = None
    uLLatency: Amount | None = None
    latency: Amount | None = None


class ServiceProfile(Document):
    """Other attributes are taken, and reported as not enforced."""

    model_config = ConfigDict(extra="allow")

    serviceProfileId: Id = Field(description="Without it, the S-NSSAI names the slice.")
    sst: Sst = Field(description="The slice type, which picks the template. Without it, that of the S-NSSAI.")
    dLThptPerSlice: Throughput | None = None
    uLThptPerSlice: Throughput | None = None
    dLThptPerUE: Throughput | None = None
    uLThptPerUE: Throughput | None = None
    expDataRateDL: Amount | None = Field(None, description="Mbit/s for each UE.")
    expDataRateUL: Amount | None = Field(None, description="Mbit/s for each UE.")
    maxNumberofUEs: Count | None = None
    activityFactor: Amount = Field(100, le=100, description="The percentage of UEs that are active at once.")
    dLLatency: Amount | None = Field(None, description="ms, radio included.")
    uLLatency: Amount | None = Field(None, description="ms, radio included.")
    latency: Amount | None = Field(None, description="For a direction without its own.")
    cNSliceSubnetProfile: CoreLatencies | None = None
    networkSliceSharingIndicator: Sharing | None = None
    coverageArea: Areas | None = Field(None, description="One or more: names as in the template, or polygons.")
    coverageAreaTAList: Any = Field(None, description="Tracking areas; used if the template's coverage has them all.")

    @classmethod
    def parse(cls, data: object) -> Self:
        return super().parse(in_one_spelling(data, cls.model_fields) if isinstance(data, dict) else data)
