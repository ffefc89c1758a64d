import json
import random
import re

import pytest

from app.formats.topologies.rfc8345_writer import to_rfc8345
from app.model.errors import InvalidInput
from app.model.substrate import Substrate
from tests.formats.topologies.reading import EXAMPLES, convert, example

NAMES = sorted(file.name for file in EXAMPLES.iterdir() if file.name != "nodes.csv")
SAMPLES = {name: [example(name)] for name in NAMES} | {
    "with a node list": [example("nodes.csv"), example("links.csv")],
    "export": [json.dumps(to_rfc8345(convert(example("baltic.gml"))[0], "baltic"), indent=1)],
    "yaml": [
        "nodes:\n- &n {id: é, capacity: {cpu: 1.5}}\n- {<<: *n, id: NO}\nlinks:\n"
        "- {source: é, target: NO, bandwidth: 1}"
    ],
}
ODD_VALUES = [
    "null", "true", "[]", "{}", "[[1], {}]", '{"lat": [], "lon": {}}', '""', "-1", "1e308", "9" * 400, '"0x1p9999"',
    '"\\ud800"', "[ a 1 ]", "1,2.3", "nan", '"' + "x" * 300 + '"', "&#0;", "&#xD800;", "²", "٣",
]  # fmt: skip
TOKEN = re.compile(r'"[^"\n]*"|[\w.+-]+|\[[^][]*\]|\{[^{}]*\}')


def damaged(text, rng):
    """Cut short, or with a token, a line or a byte changed."""
    data, lines = text.encode(), text.splitlines(keepends=True)
    at, line, tokens = rng.randrange(len(data)), rng.randrange(len(lines)), list(TOKEN.finditer(text))
    token = rng.choice(tokens)
    return rng.choice(
        [
            data[:at],
            data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :],
            "".join(lines[:line] + lines[line + 1 :]),
            "".join(lines[: line + 1] + lines[line:]),
            text[: token.start()] + rng.choice(tokens)[0] + text[token.end() :],
            *[text[: token.start()] + rng.choice(ODD_VALUES) + text[token.end() :]] * 4,
        ]
    )


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_line_ends_and_blank_lines_change_nothing(name, encoding):
    saved = [("\n" + text + "\n\n").replace("\n", "\r\n").encode(encoding) for text in SAMPLES[name]]
    assert convert(*saved)[0] == convert(*SAMPLES[name])[0]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_a_valid_substrate_or_a_message(name):
    rng, (text, *others), refused = random.Random(name), SAMPLES[name], 0
    for _ in range(150):
        try:
            substrate, notes = convert(damaged(text, rng), *others)
        except InvalidInput:
            refused += 1
        else:
            assert Substrate.parse(json.loads(json.dumps(substrate.to_json()))) == substrate
            assert notes.encode()
    assert 0 < refused < 150
