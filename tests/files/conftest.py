"""What the tests of layouts share."""

import pytest

from pairdesign import read_layout


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "layout"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_layout(path, **options)

    return read
