"""Why a call to OSM got no further. No text here holds a credential."""


class OsmError(Exception):
    pass


class Unavailable(OsmError):
    """Worth trying again. `in_doubt` means that OSM may have acted on the call, or may yet."""

    def __init__(self, message: str, *, in_doubt: bool = False, status: int | None = None) -> None:
        super().__init__(message)
        self.in_doubt, self.status = in_doubt, status


class LoginRefused(Unavailable):
    """Not to be tried again until the orchestrator is registered anew."""


class Refused(OsmError):
    """OSM understood and said no."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
