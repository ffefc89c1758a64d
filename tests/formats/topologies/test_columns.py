import pytest

from tests.formats.topologies.reading import convert, each, example, refusal


def ends(*texts, **options):
    return each(convert(*texts, **options)[0].links, "source", "target")


@pytest.mark.parametrize(
    "table",
    [
        "Side A,Side Z\nAyr,Ely",
        "Z-End,A-End\nEly,Ayr",
        "A CLLI,Z CLLI\nAyr,Ely",
        "near_end,far_end\nAyr,Ely",
        "Von,Nach\nAyr,Ely",
        "Termination A,Device A,Termination B,Device B\ne1,Ayr,e2,Ely",
        "side_a_device,side_a_name,side_b_device,side_b_name\nAyr,e1,Ely,e2",
        "StartDeviceName,StartPort,EndDeviceName,EndPort\nAyr,e1,Ely,e2",
        "Device,Port,Remote device,Remote port\nAyr,e1,Ely,e2",
        "Device,Port,Device,Port\nAyr,e1,Ely,e2",
        "A end,,Z end,\nDevice,Port,Device,Port\nAyr,e1,Ely,e2",
        "Start,End,A Site,Z Site\n2031-01-05,2033-01-05,Ayr,Ely",
        "From,To,Site 1,Site 2\n5/1/2031,5 Jan 2033,Ayr,Ely",
        "From,To,A Site,Z Site\n2031,2033,Ayr,Ely",
        "Source,Target,A Site,Z Site\n,,Ayr,Ely",
    ],
)
def test_the_ends_are_found_by_their_names_and_values(table):
    assert ends(table) == [("Ayr", "Ely")]


def test_columns_that_share_their_names_are_the_ends_unless_guesses_are_refused():
    table = "carrier,hither,thither\nAcme,Ayr,Ely\nAcme,Ely,Rye\n"
    assert ends(table) == [("Ayr", "Ely"), ("Ely", "Rye")]
    assert "the columns 'hither' and 'thither' hold the same names" in refusal(table, strict=True)


@pytest.mark.parametrize("table", ["Start,End,Speed\n2031-01-05,2033-01-05,1G", "Here,There,Speed\nAyr,Ely,1G"])
def test_a_refusal_lists_the_columns_and_the_formats(table):
    message = refusal(table)
    assert ", ".join(map(repr, table.partition("\n")[0].split(","))) in message
    assert "source=NAME" in message
    assert "GraphML" in message


@pytest.mark.parametrize("text", ["Topology: ( 2 )\nModel 1\n\nNodes: ( 2 )\n0\t1\n", "<gexf/>", '{"a": 1}', "words"])
def test_another_format_is_refused_with_those_that_are_known(text):
    assert "the formats known are" in refusal(text)


def test_the_option_names_any_column():
    links = "source,p,q,r (Gbit/s),speed,s,t,u\nsurvey,Ayr,Ely,4,9,3 ms,gone,d1\n"
    roles = ["source=P", "target=q", "bandwidth=r (Gbit/s)", "rtt=s", "status=t", "risk_groups=u", "id=w", "cpu=v"]
    substrate, _ = convert(links, "w,v\nAyr,3\nEly,5\n", column=roles)
    assert each(substrate.links, "source", "target", "bandwidth", "latency_ms", "status", "risk_groups") == [
        ("Ayr", "Ely", 4000, 1.5, "down", ["d1"])
    ]
    assert each(substrate.nodes, "capacity") == [{"cpu": 3}, {"cpu": 5}]


def test_a_table_without_a_header_has_its_columns_named_by_number():
    substrate, _ = convert("0 1 5\n1 2 7\n", column=["source=1", "target=2", "bandwidth=3"])
    assert each(substrate.links, "source", "target", "bandwidth") == [("0", "1", 5), ("1", "2", 7)]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["bandwidth=sped"], "unknown column 'sped'; did you mean 'speed'?"),
        (["bandwith=speed"], "unknown role 'bandwith'; did you mean 'bandwidth'?"),
        (["speed"], "should be ROLE=NAME"),
        (["bandwidth=speed", "latency=Speed"], "two roles"),
    ],
)
def test_a_wrong_column_option_is_refused(column, message):
    assert message in refusal("source,target,speed\na,b,1\n", column=column)


def test_gephis_labels_name_its_numbered_nodes():
    edges, nodes = "Source,Target,Type,Id,Weight\n0,1,Directed,0,1\n1,2,Undirected,1,1", "Id,Label\n0,Ayr\n1,Ely\n2,Rye"
    assert each(convert(edges, nodes)[0].links, "source", "target", "mode") == [
        ("Ayr", "Ely", "simplex"),
        ("Ely", "Rye", "duplex"),
    ]


def test_a_node_list_is_joined_by_the_column_that_holds_the_ends():
    substrate, _ = convert("source,target\nAYR1,ELY1\n", "id,code,cpu\n1,AYR1,4\n2,ELY1,8\n")
    assert each(substrate.nodes, "id", "capacity") == [("AYR1", {"cpu": 4}), ("ELY1", {"cpu": 8})]


def test_a_circuit_that_is_listed_twice_exists_once():
    circuits = example("circuits.csv")
    substrate, notes = convert(circuits + circuits.splitlines()[1])
    assert substrate == convert(circuits)[0]
    assert "left out 1 row that only repeated another: 'C-101'" in notes
