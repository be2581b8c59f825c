import io
import zipfile

import pytest

from pipeline.readers import limits
from pipeline.readers.containers import archive
from pipeline.readers.refusal import Refusal


def zipped(members, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as target:
        for name, body in members.items():
            target.writestr(name, body)
    return content.getvalue()


@pytest.fixture
def unpacked(tmp_path):
    def unpacked(content):
        (tmp_path / "a.zip").write_bytes(content)
        (tmp_path / "in" / "here").mkdir(parents=True)
        return archive.unpacked(tmp_path / "a.zip", tmp_path / "in" / "here")

    return unpacked


def test_members_come_in_order_of_path_and_their_names_are_never_paths(unpacked, tmp_path):
    inner = zipped({"z.csv": "3", "y.csv": "2"})
    names = {"c.csv": "4", "b/in.zip": inner, "../up.csv": "1", "__MACOSX/._c.csv": "", "d/": "", "~$e": ""}
    members = unpacked(zipped(names))
    assert [("/".join(each.parts), each.file.read_text()) for each in members] == [
        ("../up.csv", "1"),
        ("b/in.zip/y.csv", "2"),
        ("b/in.zip/z.csv", "3"),
        ("c.csv", "4"),
    ]
    written = [path for path in (tmp_path / "in").rglob("*") if path.is_file()]
    assert {(path.parent.name, path.name.isdigit()) for path in written} == {("here", True)}


@pytest.mark.parametrize(("limit", "value"), [("UNPACKED_BYTES", 15_000), ("ZIP_MEMBERS", 5)])
def test_the_limits_are_for_a_zip_and_those_in_it_together(unpacked, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    inner = zipped({"a": "x" * 5_000, "b": "x" * 5_000})
    with pytest.raises(Refusal, match="than the limit"):
        unpacked(zipped({"1.zip": inner, "2.zip": inner}))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a": "12345"}, zipfile.ZIP_STORED).replace(b"12345", b"12346"), "damaged"),
        (zipped({"a": "1"}, zipfile.ZIP_BZIP2), "an unusual method"),
    ],
    ids=["damaged", "method"],
)
def test_a_zip_that_cannot_be_unpacked_safely_is_refused(unpacked, content, cause):
    with pytest.raises(Refusal, match=cause):
        unpacked(content)
