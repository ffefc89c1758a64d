import re
from posixpath import dirname, normpath

import pytest

from app.console import files as console

pytestmark = pytest.mark.parametrize("api", ["sqlite"], indirect=True)

REFERENCE = re.compile(r'(?:<(?:script|link|img)\b[^>]*(?:src|href)=|\bfrom |\burl\()"([^"]+)"')


def test_the_pages_load_every_script_and_style_and_nothing_from_elsewhere(api):
    reached, waiting = set(), ["/", "/docs"]
    while waiting:
        address = waiting.pop()
        answer = api.send("GET", address, key="")
        assert answer.status_code == 200, address
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
        assert "unsafe" not in answer.headers["Content-Security-Policy"]
        reached.add(address)
        if "swagger" not in address and not address.endswith("woff2"):
            named = {normpath(f"{dirname(address).rstrip('/')}/{name}") for name in REFERENCE.findall(answer.text)}
            waiting += named - reached - {*waiting}
    assert {f"/console/{name}" for name in console.assets() if name.endswith((".js", ".css"))} <= reached


@pytest.mark.parametrize("name", ["__init__.py", "index.html", "scripts", "%2e%2e/bundled.py", "swagger/LICENSE"])
def test_only_assets_are_served(api, name):
    assert api.send("GET", f"/console/{name}", key="").status_code == 404


def test_a_file_that_has_not_changed_is_not_sent_again(api):
    first = api.send("GET", "/console/scripts/main.js", key="")
    assert first.headers["Content-Type"].startswith("text/javascript")
    again = api.send("GET", "/console/scripts/main.js", key="", headers={"If-None-Match": first.headers["ETag"]})
    assert (again.status_code, again.content) == (304, b"")
