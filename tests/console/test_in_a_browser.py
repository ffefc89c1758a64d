"""The console as its users meet it: real Chromium on the real program."""

import json
import re
import time
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from app.bundled import bundled_folder
from app.model.clock import format_time
from app.simulation.mobile import mobile_network
from tests.formats.topologies.reading import workbook
from tests.support.documents import circuit, function, hosts, ring, route
from tests.support.servers import eventually

HTML = '<img src=x onerror="throw 1"> & <b>#?%'

# The middle, in the page's pixels, of what the map has painted in a colour of the style sheet.
PAINTED = """(name) => {
  const canvas = document.querySelector("#map canvas");
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const hex = getComputedStyle(document.documentElement).getPropertyValue(name).trim();
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  let [left, right, top, bottom] = [Infinity, -1, Infinity, -1];
  for (let at = 0; at < data.length; at += 4) {
    if (data[at] !== red || data[at + 1] !== green || data[at + 2] !== blue) continue;
    const [x, y] = [(at / 4) % width, Math.floor(at / 4 / width)];
    [left, right, top, bottom] = [Math.min(left, x), Math.max(right, x), Math.min(top, y), Math.max(bottom, y)];
  }
  const place = canvas.getBoundingClientRect();
  if (right < 0) return null;
  return { x: place.left + (left + right) / 2, y: place.top + (top + bottom) / 2 };
}"""

embedded = pytest.mark.parametrize("product", ["embedded"], indirect=True)


@pytest.fixture
def console(product, visit):
    def console(substrate, key=None, slice=None, **options):
        selected = f"&slice={slice['id']}" if slice else ""
        address = f"/#key={key or product.admin_key}&substrate={quote(substrate, safe='')}{selected}"
        page = visit(product, address, **options)
        expect(page.locator("#legend")).to_be_visible()
        return page

    return console


def press(page, name, within="body"):
    page.locator(within).get_by_role("button", name=name, exact=True).click()


def select_part(page, name):
    page.get_by_label("Find a node or link").fill(name)
    page.keyboard.press("Enter")
    expect(page.locator("#part h2")).to_have_text(name)


def painted(page, colour, holds=bool):
    return eventually(lambda: (found := page.evaluate(PAINTED, colour)) and holds(found) and found, colour, 60)


def with_a_full_node(product, more_links=0):
    """A substrate on which only n0 has the colour of the top of the scale."""
    document = ring(4)
    document["links"] += [{"source": "n1", "target": "n2", "bandwidth": 1}] * more_links
    net = product.new_substrate(document)
    product.submit(net, function(10, hosts=["n0"]))
    return net


@embedded
def test_a_link_signs_in_and_its_key_leaves_the_address_at_once(product, console):
    net = product.new_substrate(ring(3))
    page = console(net, color_scheme="dark")
    assert page.url == f"{product.url}/#substrate={net}"
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    press(page, "Switch between light and dark")
    page.reload()
    expect(page.locator("#slice-list")).to_contain_text("No slices yet")
    expect(page.locator("html")).to_have_attribute("data-theme", "light")

    press(page, "Sign out")
    for wrong in ("sb_wrong", "ключ"):
        page.get_by_label("API key").fill(wrong)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_have_text("That key is unknown or revoked.")
    assert product.admin_key not in page.evaluate("JSON.stringify([sessionStorage, localStorage])")


@embedded
def test_every_example_is_decided_as_it_says_and_a_suggestion_can_be_taken(product, console):
    net = product.new_substrate(ring(6, cpu=32))
    page = console(net)
    state = page.locator("#detail .panel-head .badge")
    press(page, "New slice")
    for count, example in enumerate(("Video chain", "5G core", "Circuit for ten minutes"), 1):
        page.get_by_label("Start from an example").select_option(example)
        press(page, "Dry run")
        expect(page.locator(".row .badge")).to_have_text(["Feasible"] * count)
    assert product.used(net) == {}

    page.get_by_label("Start from an example").select_option("Too tight a latency limit")
    press(page, "Submit")
    expect(state).to_have_text("Rejected")
    expect(page.locator(".reason")).to_contain_text("Latency")
    expect(page.locator(".changes li")).to_have_text("chains[control].max_latency_ms2 → 4")
    press(page, "Take the suggestion")
    expect(state).to_have_text("Admitted")
    expect(page.locator(".route .figure")).to_have_text("4 of 4 ms")
    admitted = product.slices(net)[-1]
    expect(page.locator("#detail .tiles dd").first).to_have_text(f"{admitted['embedding']['cost']:g}")
    expect(page.locator(".hosts tr")).to_have_text(f"upf{hosts(admitted)['upf']}2 cpu")
    painted(page, "--flow-0")


@embedded
def test_a_bad_request_keeps_its_text_and_a_slice_can_be_modified_and_released(product, console):
    net = product.new_substrate(ring(3))
    page = console(net)
    editor = page.get_by_label("Request, in YAML or JSON")
    press(page, "New slice")
    editor.fill(mistyped := json.dumps({"substrate": net, **circuit("n0", "n1", max_latency=5)}))
    press(page, "Submit")
    expect(page.locator("#composer-problem")).to_contain_text("did you mean 'max_latency_ms'?")
    page.keyboard.press("Escape")
    press(page, "New slice")
    expect(editor).to_have_value(mistyped)

    editor.fill(json.dumps({"substrate": net, **circuit("n0", "n1", 100)}))
    press(page, "Submit")
    press(page, "Modify")
    editor.fill(editor.input_value().replace("bandwidth: 100", "bandwidth: 250"))
    press(page, "Apply")
    expect(editor).to_be_hidden()
    assert product.used(net) == {("l0", "forward"): 250}
    press(page, "Release")
    press(page, "Release", "dialog[open]")
    expect(page.locator(".row .badge")).to_have_text("Released")
    assert product.used(net) == {}


@embedded
def test_an_admin_fails_drains_and_restores_and_watches_a_slice_heal(product, console):
    net = product.new_substrate(ring(5))
    slice = product.submit(net, circuit("n0", "n1", max_latency_ms=9) | {"name": "lifeline"}, f"tenant={net}")
    page = console(net, slice=slice)
    latency, state = page.locator(".route .figure"), page.locator("#detail .panel-head .badge")
    expect(latency).to_have_text("1 of 9 ms")

    select_part(page, "l0")
    press(page, "Fail")
    expect(page.locator("dialog[open]")).to_contain_text("It would hit 1 slice. Each has another place to go.")
    press(page, "Take it down")
    expect(latency).to_have_text("4 of 9 ms")
    expect(page.locator("#activity")).to_contain_text("lifeline healed")
    expect(page.locator("#legend")).to_contain_text("Former route")

    product.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": "n3", "status": "down"}]})
    expect(state).to_have_text("Degraded")
    select_part(page, "n3")
    press(page, "Restore")
    expect(state).to_have_text("Admitted")

    select_part(page, "l0")
    press(page, "Restore")
    expect(page.locator("#part .badge")).to_have_text("Up")
    select_part(page, "n3")
    press(page, "Drain")
    press(page, "Evacuate")
    expect(latency).to_have_text("1 of 9 ms")
    assert route(product.slice(slice)) == ["l0"]


@embedded
def test_the_list_is_filtered_and_paged_and_live_updates_leave_the_focus_alone(product, console):
    net = product.new_substrate(ring(3, cpu=100))
    slices = [product.submit(net, function() | {"name": f"s{at}"}, f"tenant={net}") for at in range(27)]
    product.release(slices[3])
    page = console(net)
    names = page.locator(".row strong")
    expect(names).to_have_text([f"s{at}" for at in range(26, 1, -1)])
    page.locator(".row").first.focus()
    product.submit(net, function() | {"name": "newest"}, f"tenant=other-{net}")
    expect(names.first).to_have_text("newest")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#detail h2")).to_have_text("s25")

    press(page, "Older")
    expect(names).to_have_text(["s2", "s1", "s0"])
    page.get_by_label("State").select_option("released")
    expect(names).to_have_text(["s3"])
    page.get_by_label("Tenant").fill(f"other-{net}")
    press(page, "Clear the filters")
    for text, found in (("s7", "s7"), (slices[8]["id"], "s8")):
        page.get_by_label("Name or id").fill(text)
        expect(names).to_have_text([found])


@embedded
def test_the_map_is_coloured_live_and_follows_mouse_and_keyboard(product, console):
    net = product.new_substrate(ring(4))
    page = console(net)
    painted(page, "--ramp-0")
    assert page.evaluate(PAINTED, "--ramp-4") is None
    product.submit(net, function(10, hosts=["n0"]))
    painted(page, "--ramp-4")

    page.locator("#map canvas").focus()
    start = page.evaluate(PAINTED, "--ramp-4")
    page.keyboard.press("-")
    small = painted(page, "--ramp-4", lambda now: abs(now["x"] - start["x"]) + abs(now["y"] - start["y"]) > 20)
    page.keyboard.press("ArrowLeft")
    moved = painted(page, "--ramp-4", lambda now: abs(now["x"] - small["x"] - 64) <= 1)
    page.mouse.move(moved["x"], moved["y"])
    page.mouse.down()
    page.mouse.move(moved["x"] - 70, moved["y"] + 20)
    page.mouse.up()
    dragged = painted(page, "--ramp-4", lambda now: abs(now["y"] - moved["y"] - 20) <= 1)
    expect(page.locator("#part")).to_be_hidden()
    page.mouse.wheel(0, -300)  # what is under the pointer stays there
    page.mouse.click(dragged["x"], dragged["y"])
    expect(page.locator("#part")).to_contain_text(re.compile("n0.*10 of 10sold out"))
    page.keyboard.press("n")
    expect(page.locator("#part h2")).to_have_text("n1")

    page.keyboard.press("0")
    page.get_by_text("Price", exact=True).click()
    expect(page.locator("#legend")).to_contain_text("Node price, per cpu")
    painted(page, "--sold-out", lambda now: abs(now["x"] - start["x"]) <= 1)


@embedded
def test_a_large_map_moves_and_is_pinched_by_touch_on_a_phone(product, console):
    page = console(with_a_full_node(product, 600), viewport={"width": 375, "height": 700}, has_touch=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    screen, start = page.context.new_cdp_session(page), painted(page, "--ramp-4")

    def touch(*steps):
        for kind, points in zip(("touchStart", "touchMove", "touchEnd"), (*steps, []), strict=True):
            fingers = [{"x": x, "y": y, "id": id} for id, (x, y) in enumerate(points)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    touch([(start["x"], start["y"])], [(190, 220)])
    painted(page, "--ramp-4", lambda now: abs(now["x"] - 190) <= 2 and abs(now["y"] - 220) <= 2)
    touch([(110, 220), (190, 220)], [(90, 220), (210, 220)])
    spread = painted(page, "--ramp-4", lambda now: abs(now["x"] - 210) <= 3)
    page.touchscreen.tap(spread["x"], spread["y"])
    expect(page.locator("#part h2")).to_have_text("n0")


@embedded
def test_html_in_names_stays_text_everywhere(product, console):
    node = {"id": HTML, "capacity": {HTML: 10}, "operator": HTML, "labels": {HTML: HTML}}
    link = {"id": f"link {HTML}", "source": HTML, "target": "__proto__", "bandwidth": 10, "latency_ms": 5}
    net = f"{product.new_substrate(ring(3))} {HTML}"
    document = {"nodes": [node, {"id": "__proto__"}], "links": [link]}
    product.call("PUT", f"/v1/substrates/{quote(net, safe='')}", document)
    page = console(net)
    request = {"name": HTML, "functions": [{"id": HTML, "demand": {HTML: 1}}]}
    request |= circuit(HTML, "__proto__", 1, id=HTML, functions=[HTML], max_latency_ms=1)
    product.submit(net, request, f"tenant={quote(HTML)}")

    page.locator(".row").click()
    expect(page.locator(".reason")).to_contain_text(HTML)
    press(page, "Take the suggestion")
    expect(page.locator(".hosts tr")).to_have_text(f"{HTML}{HTML}1 {HTML}")
    assert [(each["name"], each["tenant"]) for each in product.slices(net)] == [(HTML, HTML)] * 2
    select_part(page, HTML)
    press(page, "Fail")
    expect(page.locator("dialog[open]")).to_contain_text(f"No other place was found for {HTML}.")
    press(page, "Take it down")
    expect(page.locator("#activity")).to_contain_text(f"{HTML} degraded")
    assert page.locator("img[src=x], b").count() == 0


@embedded
def test_a_tenant_sees_prices_and_its_own_slices_until_its_key_is_revoked(product, console):
    net = with_a_full_node(product)
    key = product.call("POST", "/v1/keys", {"role": "tenant", "tenant": net})
    own = product.submit(net, circuit("n1", "n2") | {"name": "mine"}, key=key["key"])
    page, refused = console(net, key["key"]), []
    page.on("response", lambda answer: answer.status == 403 and refused.append(answer.url))
    page.reload()
    expect(page.locator(".row strong")).to_have_text(["mine"])
    painted(page, "--sold-out")
    page.locator(".row").click()
    painted(page, "--flow-0")
    select_part(page, route(own)[0])
    for absent in ("Utilization", "Upload topology", "Fail"):
        expect(page.get_by_text(absent, exact=True)).to_be_hidden()
    press(page, "New slice")
    press(page, "Submit")
    expect(page.locator(".row .badge")).to_have_text(["Admitted"] * 2)
    assert refused == []

    product.call("DELETE", f"/v1/keys/{key['id']}")
    expect(page.locator("#sign-in-problem")).to_contain_text("no longer valid")
    assert "mine" not in page.content()


@embedded
def test_a_viewer_reads_all_and_is_offered_no_change(product, console):
    net = with_a_full_node(product)
    page = console(net, product.new_key("viewer"), product.slices(net)[0])
    select_part(page, "n0")
    expect(page.locator("#part")).to_contain_text("100%")
    expect(page.locator("#detail")).to_contain_text("Admitted")
    for absent in ("New slice", "Upload topology", "Release", "Modify", "Drain", "Fail"):
        expect(page.get_by_role("button", name=absent)).to_have_count(0)


@pytest.mark.parametrize("fresh_product", ["embedded"], indirect=True)
def test_an_empty_service_takes_a_topology_and_the_console_outlasts_its_restart(fresh_product, visit):
    service, samples = fresh_product, bundled_folder("examples") / "topologies"
    service.env |= {f"SLICEBROKER_{lane}_WORKERS": "0" for lane in ("QUICK", "SLOW", "LONG")}
    page = visit(service.start(ready=False), f"/#key={service.admin_key}")
    outcome = page.locator("#upload-outcome")
    press(page, "Upload a topology")
    page.get_by_label("File", exact=True).set_input_files(
        {"name": "a.gml", "mimeType": "", "buffer": b"graph [\n node"}
    )
    press(page, "Preview")
    expect(outcome).to_contain_text("a.gml, line")
    page.get_by_label("File", exact=True).set_input_files([samples / "links.csv", samples / "nodes.csv"])
    press(page, "Upload")
    expect(outcome).to_contain_text("Stored")
    press(page, "Done")
    [stored] = service.get("/v1/substrates")["items"]
    expect(page.locator("#overview .tiles dd").first).to_have_text(str(stored["node_count"]))

    service.kill()
    expect(page.locator("#banner")).to_contain_text("does not answer")
    service.start(ready=False).call("POST", "/v1/slices", function() | {"substrate": stored["id"]})
    service.call("PUT", f"/v1/substrates/{stored['id']}", ring(9))
    expect(page.locator("#overview .tiles dd").first).to_have_text("9")
    expect(page.locator(".row .badge")).to_have_text("Pending")
    expect(page.locator("#banner")).to_be_hidden()


@embedded
def test_the_upload_dialog_says_what_a_workbook_does_not(product, console):
    page = console(with_a_full_node(product))
    rows = [["Here", "There", "Speed", "Length", "Status"], ["a", "b", "10G", 200_000, "Glowing"]]
    book = workbook(**{"North, old": rows, "South": [rows[0], ["b", "c", *rows[1][2:]]], "Other": [["from", "to"]]})
    press(page, "Upload topology")
    page.get_by_label("File", exact=True).set_input_files({"name": "book.xlsx", "mimeType": "", "buffer": book})
    page.get_by_text("What the file does not say").click()
    page.get_by_label("Meaning of columns").fill("source=Here,target=There")
    page.get_by_label("Meaning of statuses").fill("Glowing=draining")
    page.get_by_label("Unit of bare lengths").fill("m")
    page.get_by_label("Sheets").fill("North, old\nSouth\n")
    page.get_by_label("Refuse the file").check()
    press(page, "Preview")
    expect(page.locator("#upload-outcome")).to_contain_text("strict")
    page.get_by_label("Node capacity").fill("cpu=8")
    page.get_by_label("Refuse the file").uncheck()
    press(page, "Upload")
    expect(page.locator("#upload-outcome")).to_contain_text("Stored")
    links = product.get("/v1/substrates/book")["links"]
    assert [(link["status"], link["latency_ms"]) for link in links] == [("draining", 1)] * 2


@embedded
def test_the_api_docs_call_the_service_and_nothing_else(product, visit):
    page = visit(product, "/docs")
    page.locator('[data-path="/healthz"]').click()
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


@pytest.mark.parametrize("fresh_product", ["embedded"], indirect=True)
def test_the_console_and_the_api_docs_stay_under_a_path_prefix(fresh_product, visit):
    fresh_product.env |= {"SLICEBROKER_PATH_PREFIX": "/broker", "SLICEBROKER_LONG_WORKERS": "0"}
    net = fresh_product.start(ready=False).new_substrate(ring(4))
    fresh_product.url += "/broker"  # `visit` fails on any call outside it
    page = visit(fresh_product, f"#key={fresh_product.admin_key}&substrate={net}")
    expect(page.locator("#legend")).to_be_visible()
    page = visit(fresh_product, "/docs")
    page.locator('[data-path="/healthz"]').click()
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


@embedded
def test_the_layout_keeps_positions_and_gives_every_node_a_place_of_its_own(product, visit):
    lay_out = """async (substrate) => {
      const { buildGraph } = await import("./console/scripts/map/graph.js");
      return buildGraph(substrate).nodes.map(({ x, y }) => [x, y]);
    }"""
    page = visit(product, "/")

    def places(size, positions, islands=0):
        document = ring(size)
        document["nodes"] += [{"id": f"island{at}"} for at in range(islands)]
        for at, (lat, lon) in positions.items():
            document["nodes"][at]["position"] = {"lat": lat, "lon": lon}
        found = [complex(x, y) for x, y in page.evaluate(lay_out, document)]
        assert len(set(found)) == len(found) and all(abs(place) < 1e6 for place in found)
        return found

    circle = places(40, {}, islands=3)
    assert max(abs(circle[at] - circle[at + 1]) for at in range(39)) < abs(circle[0] - circle[20]) / 5
    west, between, east, *_ = places(6, {0: (0, 10), 2: (0, 20), 4: (10, 15)})
    assert (west, east) == (10, 20) and 10 < between.real < 20
    assert places(3, {0: (0, 170), 1: (0, -170), 2: (0, 179)}) == [170, 190, 179]
    places(4, dict.fromkeys(range(4), (5, 5)))
    places(4, {0: (5, 5), 1: (5, 5), 2: (90, 9)})


@embedded
def test_the_editors_yaml_is_read_back_as_it_was(product, visit):
    from app.formats.native import parse_yaml

    texts = [
        "NO",
        "007",
        "1e3",
        "null",
        "a: b",
        "- x",
        "#",
        "",
        " ",
        "é\n\t\u2028\x7f",
        "@source",
        "😀",
        HTML,
        "x" * 99,
    ]
    document = {"texts": texts, "deep": [[{text: [1e-6, 1e9, True, {}, []]} for text in texts]]}
    to_yaml = 'async (document) => (await import("./console/scripts/yaml.js")).toYaml(document)'
    assert parse_yaml(visit(product, "/").evaluate(to_yaml, document).encode()) == document


@embedded
def test_cells_are_picked_by_label_and_circle_and_shown_with_their_replicas(product, console):
    net = product.new_substrate(mobile_network(144).to_json())
    page = console(net)
    press(page, "New slice")
    page.get_by_label("Pick its sources by label").fill("tier=cell")
    expect(page.locator("#area-count")).to_have_text("144 nodes")
    press(page, "Draw a circle on the map")
    box = page.locator("#map canvas").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + 0.6 * box["height"]
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 120, y, steps=4)
    page.mouse.up()
    expect(page.locator("[name=request]")).to_have_value(re.compile(r"sources: .selector: .tier: cell., near: .lat"))
    picked = int(page.locator("#area-count").inner_text().split()[0])
    press(page, "Submit")
    expect(page.locator("#detail")).to_contain_text("upf on")
    [slice] = product.slices(net)
    assert 0 < len(slice["embedding"]["chains"]) == picked < 144
    assert page.locator("#detail .route").count() == len(slice["embedding"]["functions"])
    cell = slice["embedding"]["chains"][0]["source"]
    product.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": cell, "status": "down"}]})
    expect(page.locator("#detail .notice", has_text="Not served")).to_contain_text(cell)


@embedded
def test_an_operator_sets_a_quota_sells_to_a_tenant_and_reads_the_bill(product, console):
    net = product.new_substrate(ring(4, currency="EUR"))
    page = console(net)
    press(page, "Quotas")
    press(page, "Add a quota")
    page.get_by_label("Tenant", exact=True).last.fill(HTML)
    page.get_by_label("Resources").fill("cpu=4")
    press(page, "Save")
    expect(page.locator("dialog[open] table")).to_contain_text("cpu=4")
    press(page, "Close", "dialog[open]")
    press(page, "New slice")
    page.get_by_label("On behalf of").fill(HTML)
    page.locator("[name=request]").fill(json.dumps(function(3, hosts=["n0", "n1"]) | {"substrate": net}))
    press(page, "Submit")
    expect(page.locator("#detail")).to_contain_text("3 EUR an hour")
    [slice] = product.slices(net)
    assert slice["tenant"] == HTML
    product.call("PUT", f"/v1/slices/{slice['id']}?wait=60", function(9))
    expect(page.locator("#detail .changes del")).to_have_text("9")
    press(page, "Dismiss")
    expect(page.locator("#detail .reason")).to_have_count(0)
    select_part(page, "n3")
    press(page, "Who uses it")
    expect(page.locator("#slice-list")).to_contain_text("No slice matches")
    press(page, "Close the slice")
    press(page, "Add a node")
    page.get_by_label("Id", exact=True).fill("new")
    press(page, "Add", "dialog[open]")
    expect(page.locator("#toasts")).to_contain_text("new is added")
    dear = {"id": hosts(slice)["f"], "unit_cost": {"cpu": 5}}
    product.call("PATCH", f"/v1/substrates/{net}", {"nodes": [dear]})
    press(page, "Reoptimize")
    press(page, "Move them")
    expect(page.locator("#toasts")).to_contain_text("for a gain of 12")
    press(page, "Usage")
    expect(page.locator("dialog[open] table")).to_contain_text(HTML)
    product.call("DELETE", f"/v1/quotas/{quote(HTML, safe='')}")


@embedded
def test_a_booking_takes_the_earliest_start_and_shows_on_the_timeline_and_the_map_of_then(product, console):
    def window(start, end):
        return {"start_at": format_time(time.time() + 3600 * start), "end_at": format_time(time.time() + 3600 * end)}

    net = product.new_substrate(ring(4))
    first = product.submit(net, function(8, hosts=["n0"]) | window(24, 48) | {"name": HTML + net})
    page = console(net, slice=product.submit(net, function(5, hosts=["n0"]) | window(30, 40) | {"hold_s": 600}))
    press(page, "Take the earliest start")
    press(page, "Confirm")
    expect(page.locator("#detail .badge")).to_have_text("Scheduled")
    assert product.slices(net)[-1]["starts_at"] == first["expires_at"]
    select_part(page, "n2")
    press(page, "Plan maintenance")
    press(page, "Plan it")
    expect(page.locator("#toasts")).to_contain_text("It is planned")
    expect(page.locator("dialog[open]")).to_have_count(0)
    select_part(page, "n0")
    expect(page.locator("#part")).to_contain_text("0 of 10")
    press(page, "Timeline")
    expect(page.locator(".timeline .track")).to_have_count(3)
    page.locator(".timeline .track button").nth(1).click()
    expect(page.locator("#part")).to_contain_text("8 of 10")
    press(page, "Now")
    expect(page.locator("#part")).to_contain_text("0 of 10")
