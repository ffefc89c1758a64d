import pytest

from tests.formats.topologies.reading import convert, each, gml, refusal

LABELS = {
    "OC-192c": 9953.28, "POS OC-48": 2488.32, "OC3 and below/STM1": 155.52, "STM-4": 622.08, "STM-64x2": 19906.56,
    "2x10Gb/s": 20_000, "3 x STM-1": 466.56, "10GEx4": 40_000, "10 GB/s": 10_000, "2,5 Gbps": 2500, "10GigE": 10_000,
    "2-34 Mbit/s": 2, "GE": 1000, "Fast Ethernet": 100, "DS-3": 44.736, "E1": 2.048, "64 kbps": 0.064, "100G": 100_000,
    "1,000 Mbps": 1000, "<155Mbps": 155, "10 Gigabit Ethernet": 10_000,
}  # fmt: skip


@pytest.mark.parametrize(("label", "mbps"), LABELS.items())
def test_a_speed_is_read_from_a_label_and_noted(label, mbps):
    substrate, notes = convert(gml(f'LinkLabel "{label}"'), bandwidth="7")
    assert substrate.links[0].bandwidth == mbps
    assert repr(label) in notes


@pytest.mark.parametrize("label", ["Red", "Orange", "Route 66", "120 km", "Geneva", "Fiber", "300 m"])
def test_a_label_without_a_speed_gives_the_default(label):
    substrate, notes = convert(gml(f'LinkLabel "{label}"'))
    assert substrate.links[0].bandwidth == 1000
    assert "bandwidth 1000 Mbit/s for 1 link without any, by default" in notes


@pytest.mark.parametrize(
    ("fields", "mbps"),
    [
        ('LinkSpeedRaw 1.0E9 LinkSpeed "5" LinkSpeedUnits "M"', 1000),
        ('LinkSpeedRaw 0 LinkSpeed "512" LinkSpeedUnits "K"', 0.512),
        ('LinkSpeed "10" LinkSpeedUnits "GB/s"', 10_000),
        ('LinkSpeedRaw 1e10 LinkLabel "10GEx4"', 40_000),
        ('LinkSpeedRaw 4e10 LinkLabel "10GEx4"', 40_000),
        ('bw 10000 label "10GEx4"', 10_000),
        ('LinkType "STM-4" LinkLabel "STM-4x2"', 1244.16),
        ('LinkType "STM-16" LinkLabel "STM-4"', 622.08),
        ("bw 5.", 5),
        ("bw 0", 0),
        ("capacity_gbps 2.5", 2500),
        ('bandwidth "125 MB/s"', 1000),
        ('bandwidth "STM-16"', 2488.32),
        ("LinkFwdCap 30 LinkBwdCap 30", 30),
    ],
)
def test_a_stated_speed_is_converted_to_megabits(fields, mbps):
    assert each(convert(gml(fields))[0].links, "bandwidth") == [mbps]


def test_bare_numbers_take_the_units_that_are_asked_for():
    text = gml("bw 2.0E9 delay 250", 'bw "3 Mbps" delay "2 ms"')
    assert "line 4: bw '2.0E9' is more than 1,000,000,000 Mbit/s; give its unit" in refusal(text)
    substrate, _ = convert(text, bandwidth_unit="bit/s", latency_unit="µs")
    assert each(substrate.links, "bandwidth", "latency_ms") == [(2000, 0.25), (3, 2)]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [("bw -1", "is negative"), ('bw "fast"', "is not a number"), ('delay "3 days"', "has an unknown unit")],
)
def test_a_bad_amount_is_refused_with_its_line(fields, cause):
    assert refusal(gml(fields)).startswith("line 4: ")
    assert cause in refusal(gml(fields))


def test_a_stated_delay_wins_over_a_length_and_that_over_positions():
    one_degree_apart = ("lon 10 lat 0", "lon 11 lat 0")
    substrate, _ = convert(gml("LinkDelay 0 dist 9", "dist 0.1", "length_m 3000", "", nodes=one_degree_apart))
    assert each(substrate.links, "latency_ms") == [0, 0.0005, 0.015, pytest.approx(111.195 * 0.005, abs=1e-5)]


def test_latency_is_never_zero_by_accident():
    assert convert(gml("", nodes=("lon 3 lat 4",) * 2))[0].links[0].latency_ms == 0.005
    substrate, notes = convert(gml("", nodes=("lon 3 lat 4", "")), latency="300us")
    assert (substrate.links[0].latency_ms, substrate.nodes[1].position) == (0.3, None)
    assert "latency 0.3 ms for 1 link with no delay, length or positions, as asked" in notes


def test_parallel_links_stay_apart_and_loops_are_dropped():
    text = gml('id "x"', 'id "x"', 'id "own"')[:-1] + "edge [ source 1 target 1 ] ]"
    substrate, notes = convert(text)
    assert each(substrate.links, "id") == ["0-1", "0-1-2", "own"]
    assert "dropped 1 link from a node to itself" in notes


def test_planned_links_are_kept_but_down():
    substrate, notes = convert(gml('LinkStatus "Planned"', 'LinkLabel "Future 10G"', 'LinkStatus "Current"'))
    assert each(substrate.links, "status") == ["down", "down", "up"]
    assert "2 links planned but not built" in notes


def test_two_directions_never_become_two_duplex_links():
    both_ways = "from,to,bw\na,b,10\nb,a,5\n"
    assert each(convert(both_ways)[0].links, "bandwidth", "mode") == [(10, "simplex"), (5, "simplex")]
    assert each(convert(both_ways, mode="shared")[0].links, "mode") == ["shared"] * 2
    assert each(convert(gml("").replace("[", "[ directed 1", 1))[0].links, "mode") == ["simplex"]
    uneven = convert(gml("LinkFwdCap 8 LinkBwdCap 2"))[0].links
    assert each(uneven, "source", "bandwidth", "mode") == [("0", 8, "simplex"), ("1", 2, "simplex")]


def test_an_attribute_that_is_not_understood_is_named():
    assert "link attributes not used: 'colour'" in convert(gml("colour 5"))[1]
