import pytest

from symq import InputError
from symq.parsing.encodings import read_text

TEXT = "Durée\n1.5\n\n-2\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, ending):
    path = tmp_path / "data"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path) == TEXT


def test_a_code_page_can_be_named(tmp_path):
    path = tmp_path / "data"
    path.write_bytes("Время\n".encode("cp1251"))
    assert read_text(path, "cp1251") == "Время\n"
    with pytest.raises(InputError, match="not a known encoding"):
        read_text(path, "cyrillic-ish")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04abc", "spreadsheet"),
        (b"1\n2\x00\x01\x02abcdefg", "line 2"),
        (b"\xff\xfe1\x002", "not valid utf-16"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    path = tmp_path / "data"
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(path)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot read"):
        read_text(tmp_path)
