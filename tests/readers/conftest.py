import pytest

from pipeline.readers import files
from pipeline.readers.options import Options
from pipeline.readers.refusal import Refusal


@pytest.fixture
def read(tmp_path):
    """The Reading of some text or bytes, from a file whose name says nothing."""

    def read(content, **options):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return files.read(path, Options(**options))

    return read


@pytest.fixture
def cells(read):
    """One column of the only table, as text."""

    def cells(content, name, **options):
        (frame,) = read(content, **options).tables.values()
        return [printed(value) for value in frame.sort("line", maintain_order=True)[name]]

    return cells


def printed(value):
    if hasattr(value, "tzinfo"):
        return value.replace(tzinfo=None).isoformat().removesuffix(":00")
    return None if value is None else str(value)


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(Refusal) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
