import pytest

from tests.formats.topologies.reading import convert, each, node_link, one_link, refusal


@pytest.mark.parametrize(
    ("cells", "mbps"),
    [
        ({"Capacity (Gb/s)": "2.5"}, 2500),
        ({"Rate MB/s": "10"}, 80),
        ({"bw": "10", "bw unit": "kbps"}, 0.01),
        ({"length": "3", "unit": "km", "speed": "10", "units": "Gbps"}, 10_000),
        ({"bandwidth_gbps": "1", "bandwidth_mbps": "400"}, 400),
        ({"bandwidth": "10G", "Bandwidth": "2G"}, 2000),
        ({"Port speed": "10G", "CIR (Mbps)": "200"}, 200),
        ({"cid": "c", "commit_rate": "50000"}, 50),
        ({"Speed A": "10G", "Speed Z": "2G"}, 2000),
        ({"upload": "20", "download": "100"}, 20),
        ({"Product": "Wave 100GE"}, 100_000),
        ({"type": "25gbase-sr"}, 25_000),
        ({"speed": "10G protected"}, 10_000),
    ],
)
def test_a_speed_is_found_with_its_unit(cells, mbps):
    assert one_link(**cells)[0].bandwidth == mbps


@pytest.mark.parametrize("cells", [{"Used bandwidth": "5G"}, {"Remark": "5G backhaul"}, {"Channel (MHz)": "56"}])
def test_what_only_resembles_a_speed_is_named_and_not_used(cells):
    link, notes = one_link(**cells)
    assert link.bandwidth == 1000
    assert f"link attributes not used: {next(iter(cells))!r}" in notes


@pytest.mark.parametrize(
    ("cells", "ms"),
    [
        ({"RTT (ms)": "8"}, 4),
        ({"rtt": "800 us"}, 0.4),
        ({"Latency RTD (ms)": "8"}, 4),
        ({"Latency (round trip)": "8"}, 4),
        ({"latency": "8 ms RTT"}, 4),
        ({"latency": "3", "rtt": "8"}, 3),
        ({"delay": "250", "delay_unit": "us"}, 0.25),
        ({"min_latency_ms": "3", "p99 latency (us)": "5000", "length": "1"}, 5),
        ({"SLA round-trip, ms": "8"}, 4),
        ({"length": "400", "length_unit": "m"}, 0.002),
        ({"length": "400", "length_unit": "ｋｍ"}, 2),
        ({"Distance (miles)": "100"}, 0.804672),
        ({"Delivery delay (days)": "30", "Latency class": "2", "length": "2 km"}, 0.01),
    ],
)
def test_a_delay_is_one_way_and_in_milliseconds(cells, ms):
    assert one_link(**cells)[0].latency_ms == ms


@pytest.mark.parametrize(
    ("hosts", "ram"),
    [
        ("id,ram\na,64 GB\nb,512 MiB", [64, 0.5]),
        ("id,RAM (MB)\na,2048\nb,1 TB", [2, 1024]),
        ("id,ram,ram unit\na,2048,MB\nb,3,GB", [2, 3]),
        ("id,ram,Unit\na,2048,MB\nb,3,GB", [2, 3]),
        ("id,ram_mb,ram_gb\na,2048,\nb,4096,3", [2, 3]),
    ],
)
def test_memory_is_in_gigabytes(hosts, ram):
    assert [node.capacity["ram"] for node in convert("source,target\na,b", hosts)[0].nodes] == ram


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("source,target,length,length_unit\na,b,3,rods", "line 2: length_unit 'rods' is not a unit for length"),
        ("source,target,bw_gbps,bw_unit\na,b,3,Mbps", "contradicts the unit in the name 'bw_gbps'"),
        ("source,target,Speed (furlongs)\na,b,3", "may be the link's speed, but cannot be read"),
    ],
)
def test_a_unit_that_cannot_be_trusted_is_refused(table, message):
    assert message in refusal(table)


def test_a_file_may_state_its_units_once():
    text = node_link({"bw": 2, "delay": 300}, units={"bandwidth": "Gbit/s", "latency": "us"})
    assert each(convert(text)[0].links, "bandwidth", "latency_ms") == [(2000, 0.3)]
