import pytest

from app.formats.text import decode, decode_or_guess, read_bytes, read_text
from app.model.errors import InvalidInput

TEXT = "name: Zürich – Genève\nnext: 1\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_unicode_form_gives_the_same_text(encoding, mark, line_end):
    text = "東京: 1\n" + TEXT
    assert decode((mark + text.replace("\n", line_end)).encode(encoding)) == text


def test_a_western_code_page_is_read_and_known_to_be_a_guess():
    assert decode_or_guess(TEXT.encode("cp1252")) == (TEXT, True)
    assert decode("Süd".encode("latin-1")) == "Süd"
    assert decode_or_guess(TEXT.encode()) == (TEXT, False)


def test_a_declared_code_page_is_honoured_unless_a_mark_contradicts_it():
    assert decode_or_guess("Łódź".encode("cp1250"), "cp1250") == ("Łódź", False)
    assert decode_or_guess("Łódź".encode("utf-16"), "cp1250") == ("Łódź", False)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("Zürich\nGenève\n".encode() + b"\xfc", "line 3: the bytes fc are not valid UTF-8"),
        ("ab\nc".encode("utf-16")[:-1], "line 2: the bytes 63 are not valid UTF-16-LE"),
        (b"PK\x03\x04abc", "as .xlsx or CSV"),
        (b"some text\nand more of it \0 than that", "line 2: a NUL byte"),
    ],
)
def test_what_is_not_text_is_refused_with_its_cause(data, message):
    with pytest.raises(InvalidInput, match=message):
        decode(data)


@pytest.mark.parametrize("name", ["no-such", "base64", "undefined", "punycode", "a\0b"])
def test_an_unknown_encoding_is_refused(name):
    with pytest.raises(InvalidInput, match="encoding"):
        decode_or_guess(b"a", name)


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(InvalidInput, match=r"gone\.txt: cannot be read: No such file"):
        read_text(tmp_path / "gone.txt")
    with pytest.raises(InvalidInput, match="Is a directory"):
        read_text(tmp_path)


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * (2**20 + 1))
    with pytest.raises(InvalidInput, match="big: the input is larger than the limit of 1 MiB"):
        read_bytes(tmp_path / "big", 2**20)
