"""Runs the manual's commands and holds them to their comments, and checks what its pages refer to."""

import re
import subprocess
from datetime import UTC, datetime
from pathlib import Path

import pytest
import yaml

from app.formats.examples import example_file
from app.service.runtime.settings import PREFIX, Settings
from tests.support.product import PROGRAM
from tests.support.servers import eventually

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
TASKS = ("sell-a-slice-for-an-event", "take-a-site-out", "open-to-tenants")
RUN = ("tutorial.md", "protection.md", *(f"tasks/{name}.md" for name in TASKS))
COMMAND = re.compile(r"^cat > .*?^END$|^\S(?:\\\n|[^\n])*", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


@pytest.mark.parametrize("fresh_product", ["embedded"], indirect=True)
def test_each_command_of_the_tutorial_and_the_tasks_does_what_it_says(fresh_product, tmp_path):
    fresh_product.serve_arguments = ["--demo"]
    product, folder = fresh_product.start(), tmp_path / "reader"
    (folder / ".slicebroker").mkdir(parents=True)
    (folder / ".slicebroker" / "admin.key").write_text(product.admin_key)
    env = product.env | {"SLICEBROKER_URL": product.url, "COLUMNS": "200"}
    env["PATH"] = f"{Path(PROGRAM).parent}:{env['PATH']}"
    request = yaml.safe_load(blocks(DOCS / "coverage.md", "yaml")[0])
    assert product.call("POST", "/v1/slices?wait=60&dry_run=true", request)["state"] == "feasible"
    commands = [command for page in RUN for block in blocks(DOCS / page, "sh") for command in COMMAND.findall(block)]
    assert len(commands) > 40
    for command in commands:
        if command.startswith("sleep"):  # a loaded machine may need longer than a reader does
            eventually(lambda: not product.get("/v1/slices?state=degraded")["items"], "healing")
            continue
        script = command.replace("http://127.0.0.1:8000", product.url)
        script = script.replace("2031-", f"{datetime.now(UTC).year + 5}-")  # bookings must lie ahead
        done = subprocess.run(["bash", "-c", script], cwd=folder, env=env, capture_output=True, text=True)
        code, words = re.search(r"exits with (\d)", command), re.search(r"prints: (.*)", command)
        assert done.returncode == (int(code[1]) if code else 0), (command, done.stdout, done.stderr)
        assert not words or words[1] in done.stdout, (command, done.stdout)


def test_the_readme_shows_the_example_that_it_submits():
    [shown] = blocks(ROOT / "README.md", "yaml")
    assert yaml.safe_load(shown) == yaml.safe_load(example_file("mobile-urllc").read_text())


def test_every_link_leads_to_a_page_and_a_heading():
    broken = []
    for page in (ROOT / "README.md", *DOCS.rglob("*.md")):
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / file if file else page
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE) if anchor and target.exists() else []
            anchors = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.relative_to(ROOT)}: {file}#{anchor}")
    assert broken == []


def test_every_setting_is_listed():
    listed = re.findall(rf"^\| `{PREFIX}(\w+)`", prose(DOCS / "deployment.md"), re.MULTILINE)
    assert {name.lower() for name in listed} == set(Settings.model_fields)


def test_the_steps_for_a_new_rule_name_real_files_and_every_search_of_auto():
    named = set(re.findall(r"`([\w/]+\.(?:py|js))`", prose(DOCS / "extending.md")))
    files = [file for top in ("app", "tests") for kind in ("py", "js") for file in (ROOT / top).rglob(f"*.{kind}")]
    assert [name for name in named if not any(file.as_posix().endswith(f"/{name}") for file in files)] == []
    algorithms = ROOT / "app" / "algorithms"
    searches = [file for file in (algorithms / "auto").rglob("*.py") if "\nHONOURS = " in file.read_text()]
    assert {file.relative_to(algorithms).as_posix() for file in searches} - named == set()
