"""Backups, the spare and risks in the console: real Chromium on the real program."""

import pytest
from playwright.sync_api import expect

from tests.console.test_in_a_browser import HTML, PAINTED, embedded, painted, press, select_part
from tests.support.documents import circuit, function, ring
from tests.support.servers import eventually

SHARED = {"protection": {"mode": "shared"}}

# A link's place on the colour scale.
LEVEL = """async (id) => (await import("./console/scripts/state.js")).state.graph.find({ kind: "link", id }).level"""

# Of a hundred pixels along the middle of a link.
SHARE_IN_THE_ROUTES_COLOUR = """async (id) => {
  const { state } = await import("./console/scripts/state.js");
  const { pointOn } = await import("./console/scripts/map/geometry.js");
  const link = state.graph.find({ kind: "link", id });
  const context = document.querySelector("#map canvas").getContext("2d");
  const wanted = getComputedStyle(document.querySelector(".route .swatch")).backgroundColor.match(/[0-9]+/g);
  const points = Array.from({ length: 100 }, (_, at) => pointOn(link, 0.2 + 0.003 * at).map((each) => each || 0));
  const pixels = points.map(([x, y]) => context.getImageData(x, y, 1, 1).data);
  return pixels.filter((pixel) => wanted.every((value, at) => Math.abs(pixel[at] - value) < 30)).length / 100;
}"""


@pytest.fixture
def net(product):
    """A ring of five, in which l1 and l3 share a duct."""
    document = ring(5)
    for at in (1, 3):
        document["links"][at]["risk_groups"] = [HTML]
    return product.new_substrate(document)


def await_dashes(page, link):
    expect(page.locator("#legend")).to_contain_text("Backup")
    eventually(lambda: 0.3 < page.evaluate(SHARE_IN_THE_ROUTES_COLOUR, link) < 0.8, f"dashes on {link}", 60)


def colour_by_risk(page):
    page.get_by_text("Risk", exact=True).click()


@embedded
def test_the_protected_example_shows_its_backup_and_spare_until_it_switches(product, visit):
    net = product.new_substrate(ring(5))
    page = visit(product, f"/#key={product.admin_key}&substrate={net}")
    badges = page.locator("#detail .panel-head .badge")
    press(page, "New slice")
    page.get_by_label("Start from an example").select_option("Protected circuit")
    press(page, "Submit")
    expect(badges).to_have_text(["Admitted", "Protected"])
    [hop] = product.slices(net)[0]["embedding"]["chains"][0]["hops"]
    expect(page.locator(".steps.backup button")).to_have_text(hop["backup"]["nodes"])
    expect(page.locator("#legend")).to_contain_text("Backup")
    select_part(page, hop["backup"]["links"][0])
    expect(page.locator("#part")).to_contain_text("50 Mbit/s of that is spare")

    product.call("PATCH", f"/v1/substrates/{net}", {"links": [{"id": hop["paths"][0]["links"][0], "status": "down"}]})
    expect(badges).to_have_text(["Admitted", "Unprotected"])
    expect(page.locator(".row")).to_contain_text("unprotected")
    expect(page.locator("#activity")).to_contain_text("switched")
    expect(page.locator("#legend")).not_to_contain_text("Backup")


@embedded
def test_a_tenant_sees_its_backup_drawn_and_is_offered_no_risks(product, visit, net):
    key = product.new_key(tenant=net)
    slice = product.submit(net, circuit("n0", "n1") | SHARED, key=key)
    page = visit(product, f"/#key={key}&substrate={net}&slice={slice['id']}")
    expect(page.locator("#map canvas")).to_have_attribute("aria-label", "Map of the substrate: 5 nodes, 5 links")
    await_dashes(page, "l2")
    assert page.evaluate(SHARE_IN_THE_ROUTES_COLOUR, "l0") > 0.9
    expect(page.get_by_text("Risk", exact=True)).to_be_hidden()


@embedded
def test_the_backups_of_sources_are_drawn_in_the_colour_of_their_replica(product, visit, net):
    chain = {"id": "c", "sources": ["n1"], "functions": ["f"], "bandwidth": 10}
    slice = product.submit(net, function(hosts=["n0"]) | {"chains": [chain]} | SHARED)
    page = visit(product, f"/#key={product.admin_key}&substrate={net}&slice={slice['id']}")
    await_dashes(page, "l2")


@embedded
def test_the_map_is_coloured_by_risk_on_demand_and_a_part_lists_its_slices(product, visit, net):
    product.submit(net, circuit("n0", "n1") | SHARED | {"name": "safe"})
    product.submit(net, circuit("n2", "n3") | {"name": "plain"})
    product.submit(net, circuit("n3", "n4", max_latency_ms=1) | {"name": HTML})
    page, asked = visit(product, f"/#key={product.new_key('viewer')}&substrate={net}"), []
    page.on("request", lambda call: "/risks?" in call.url and asked.append(call.url))
    painted(page, "--ramp-0")
    assert page.evaluate(PAINTED, "--ramp-4") is None and not asked
    colour_by_risk(page)
    expect(page.locator(".outcomes li")).to_have_text(["Nothing hit", "All switch", "Some healed", "Some lost"])
    painted(page, "--ramp-4")

    for link, outcomes, level in (
        ("l0", ["If it failsSwitched (1)safe"], 0.25),
        ("l2", ["If it failsHealed (1)plain"], 0.5),
        ("l4", ["If it failsNothing hit"], 0),
        ("l1", ["If it failsNothing hit", f"If its group {HTML} failsLost (1){HTML}"], 1),
    ):
        select_part(page, link)
        expect(page.locator("#part .risk")).to_have_text(outcomes)
        assert page.evaluate(LEVEL, link) == level
    press(page, HTML, "#part")
    expect(page.locator("#detail h2")).to_have_text(HTML)
    assert page.locator("img[src=x], b").count() == 0

    product.submit(net, circuit("n4", "n0") | {"name": "late"})
    expect(page.locator("#legend")).to_contain_text("Out of date")
    assert len(asked) == 1
    press(page, "Check again")
    select_part(page, "l4")
    expect(page.locator("#part .risk")).to_have_text(["If it failsHealed (1)late"])
    expect(page.locator("#legend")).not_to_contain_text("Out of date")
    expect(page.locator("#activity .what")).to_have_text(["late admitted"])


@embedded
def test_risks_are_asked_for_again_after_a_failure_and_followed_while_pending(product, visit, net):
    product.submit(net, circuit("n0", "n1"))
    page = visit(product, f"/#key={product.admin_key}&substrate={net}")
    page.route("**/risks?*", lambda route: route.abort(), times=1)
    colour_by_risk(page)
    expect(page.locator("#legend")).to_contain_text("The risks could not be found.")
    page.route("**/risks?*", lambda route: route.continue_(url=route.request.url.replace("wait=30", "wait=0")))
    press(page, "Try again", "#legend")
    painted(page, "--ramp-4")
