"""One log line per record on stderr: JSON, or text on a terminal. Add fields with `extra={"fields": {...}}`."""

import json
import logging
import sys
from datetime import UTC, datetime

from app.service.runtime.settings import Settings
from app.store.jobs import REQUEST_ID

_ENCODER = json.JSONEncoder(default=str)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        fields = dict(getattr(record, "fields", {}))
        if request_id := REQUEST_ID.get():
            fields["request_id"] = request_id
        trace = {"exception": self.formatException(record.exc_info)} if record.exc_info else {}
        level, message = record.levelname.lower(), record.getMessage()
        if self.as_json:
            line = {"time": time, "level": level, "logger": record.name, "pid": record.process, "message": message}
            return _ENCODER.encode(line | fields | trace)
        shown = " ".join(f"{name}={value!r}" for name, value in fields.items())
        return "\n".join([f"{time} {level} {message} {shown}", *trace.values()])


def start_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings.log_format == "json" if settings.log_format else not sys.stderr.isatty()))
    # No line shows these, and finding them takes a third of the time of logging.
    logging._srcfile, logging.logThreads, logging.logMultiprocessing = None, False, False
    # Libraries speak only of trouble.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for ours in ("app", "workers"):
        logging.getLogger(ours).setLevel(settings.log_level.upper())
