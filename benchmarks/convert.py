"""Time and peak memory of `slicebroker convert` on 10,000 nodes in each format, and of refusing input past a limit."""

import io
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import openpyxl

NODES, LINKS = 10_000, 20_000
PROGRAM = [sys.executable, "-c", "from app.cli.main import main; main()", "convert"]
MIB = 2**20


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    exit_code: int


def workbook(rows: list[tuple[object, ...]]) -> bytes:
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def topologies() -> Iterator[tuple[str, str | bytes]]:
    rng = random.Random(0)
    sites = [(n, f"Site {n}", round(rng.uniform(-9, 30), 5), round(rng.uniform(36, 60), 5)) for n in range(NODES)]
    ends = [(n % NODES, (n + rng.randrange(1, NODES)) % NODES) for n in range(LINKS)]

    def text(head: str, node: str, middle: str, link: str, tail: str, comma: str = "") -> str:
        nodes = f"{comma}\n".join(node.format(id=n, name=name, lon=lon, lat=lat) for n, name, lon, lat in sites)
        links = f"{comma}\n".join(link.format(id=n, a=a, b=b) for n, (a, b) in enumerate(ends))
        return "\n".join((head, nodes, middle, links, tail))

    node = 'node [\n id {id}\n label "{name}"\n Longitude {lon}\n Latitude {lat}\n Internal 1\n]'
    link = 'edge [\n source {a}\n target {b}\n LinkLabel "10 Gbps"\n LinkSpeedRaw 1.0E10\n]'
    yield "GML", text("graph [", node, "", link, "]")
    names = ("label", "Longitude", "Latitude", "LinkSpeedRaw")
    keys = "".join(f'<key id="d{n}" attr.name="{name}"/>' for n, name in enumerate(names))
    node = '<node id="{id}"><data key="d0">{name}</data><data key="d1">{lon}</data><data key="d2">{lat}</data></node>'
    link = '<edge source="{a}" target="{b}"><data key="d3">1.0E10</data></edge>'
    yield "GraphML", text(f"<graphml>{keys}<graph>", node, "", link, "</graph></graphml>")
    link = "L{id} ( N{a} N{b} ) 0.00 0.00 0.00 0.00 ( 1000.00 3.00 10000.00 9.00 )"
    yield "SNDlib native", text("NODES (", "N{id} ( {lon} {lat} )", ")\nLINKS (", link, ")")
    node = '<node id="N{id}"><coordinates><x>{lon}</x><y>{lat}</y></coordinates></node>'
    link = '<link id="L{id}"><source>N{a}</source><target>N{b}</target><preInstalledModule><capacity>10000.0'
    link += "</capacity><cost>0.0</cost></preInstalledModule></link>"
    tail = "</links></networkStructure></network>"
    yield "SNDlib XML", text("<network><networkStructure><nodes>", node, "</nodes><links>", link, tail)
    node = '{{"id": {id}, "name": "{name}", "pos": [{lon}, {lat}], "cpu": 64}}'
    link = '{{"source": {a}, "target": {b}, "bw": 10000}}'
    yield "node-link JSON", text('{"directed": false, "nodes": [', node, '], "edges": [', link, "]}", ",")
    yield "CSV", "source;target;bandwidth;latency\n" + "".join(f"Site {a};Site {b};10000;1,25\n" for a, b in ends)
    head, middle = f"NODES {NODES}\nlabel x y", f"EDGES {LINKS}\nlabel src dest weight bw delay"
    yield "REPETITA", text(head, "N{id} {lon} {lat}", middle, "L{id} {a} {b} 1 10000000 1250", "")
    node, link = "    n{id}: {{kind: linux, cpu: 8}}", '    - endpoints: ["n{a}:e{id}", "n{b}:e{id}"]'
    yield "containerlab", text("topology:\n  nodes:", node, "  links:", link, "")
    yield "workbook", workbook([("A site", "Z site", "Mbit/s"), *((f"Site {a}", f"Site {b}", 10000) for a, b in ends)])
    link = '{{"link-id": "{id}", "source": {{"source-node": "{a}"}}, "destination": {{"dest-node": "{b}"}}, '
    link += '"ietf-te-topology:te": {{"te-link-attributes": {{"te-delay-metric": 800, '
    link += '"max-link-bandwidth": {{"te-bandwidth": {{"generic": "0x1.2a05f2p+30"}}}}}}}}}}'
    head, middle = '{"ietf-network:networks": {"network": [{"node": [', '], "ietf-network-topology:link": ['
    yield "RFC 8345", text(head, '{{"node-id": "{id}"}}', middle, link, "]}]}}", ",")
    node = "  - id: n{id}\n    capacity: {{cpu: 64, ram: 256}}\n    position: {{lat: {lat}, lon: {lon}}}"
    link = "  - {{source: n{a}, target: n{b}, bandwidth: 10000, latency_ms: 1.25}}"
    yield "native YAML", text("nodes:", node, "links:", link, "")


def past_limits() -> Iterator[tuple[str, str]]:
    yield "33 MiB", " " * 33 * MIB
    yield "9 MiB of YAML", "nodes:\n" + "  - id: a\n" * (9 * MIB // 10)
    yield "deep JSON", '{"nodes": ' + "[" * MIB
    yield "deep YAML", "nodes: " + "[" * MIB
    yield "deep XML", "<graphml>" * 100_000
    yield "deep GML", "graph [ " * 100_000
    yield "ten million lists", '{"nodes": [' + "[]," * 10**7 + "[]]}"
    yield "YAML aliases", "nodes: &a0 [x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 20))
    yield "60,000 nodes in JSON", json.dumps({"directed": False, "nodes": [{"id": n} for n in range(60_000)]})
    yield "a million nodes in GML", "graph [\n" + "node [ id 1 ]\n" * 10**6 + "]"
    yield "a million links in CSV", "source,target\n" + "a,b\n" * 10**6


def run(file: Path) -> Run:
    start = time.perf_counter()
    with subprocess.Popen([*PROGRAM, str(file)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        # The kernel's own peak for a child would include this process's, which holds the files.
        peak = 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, _peak_kilobytes(process.pid))
            time.sleep(0.005)
    cpu_seconds = ended[2].ru_utime + ended[2].ru_stime
    return Run(time.perf_counter() - start, cpu_seconds, peak / 1000, os.waitstatus_to_exitcode(ended[1]))


def _peak_kilobytes(pid: int) -> int:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next((int(line.split()[1]) for line in lines if line.startswith("VmHWM")), 0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "input"
        file.write_text("source,target\na,b\n")
        idle = run(file)
        print(f"a file of one link: {idle.seconds:.2f} s, {idle.cpu_seconds:.2f} s of CPU, {idle.megabytes:.0f} MB")
        for title, cases, exit_code in (
            (f"{NODES:,} nodes and {LINKS:,} links (target: under 5 s and 500 MB)", topologies(), 0),
            ("refusals (target: under 1 s and 100 MB more than one link takes)", past_limits(), 2),
        ):
            print(title)
            for name, text in cases:
                file.write_bytes(text if isinstance(text, bytes) else text.encode())
                seconds, cpu_seconds, megabytes, ended = run(file)
                if ended != exit_code:
                    raise SystemExit(f"{name}: exit code {ended}, not {exit_code}")
                cpu = f"{cpu_seconds:5.2f} s of CPU ({cpu_seconds / idle.cpu_seconds:3.1f} x one link)"
                print(f"  {name:24}{seconds:6.2f} s, {cpu}{megabytes:6.0f} MB")
