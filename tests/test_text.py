import gzip

import pytest

import mdliquid as ml
from mdliquid._text import read_text

TEXT = "# r in Å, at 25 °C\n1 2\n3 4\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, line_end, pack):
    path = tmp_path / "table"
    path.write_bytes(pack(TEXT.replace("\n", line_end).encode(encoding)))
    assert read_text(path) == TEXT


def test_windows_punctuation(tmp_path):
    (tmp_path / "note").write_bytes("“cold” – 5 €".encode("cp1252"))
    assert read_text(tmp_path / "note") == "“cold” – 5 €"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(range(256)), "not a text file"),
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
        (gzip.compress(b"1" * 2000), "more than"),
    ],
    ids=["binary", "cut gzip", "cut utf-16", "too large"],
)
def test_unreadable_content_is_named(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(ml.MDLiquidError, match=f"bad.*{message}"):
        read_text(tmp_path / "bad", max_bytes=1000)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(ml.MDLiquidError, match="Cannot read"):
        read_text(tmp_path)
