import pytest

from tests.files.reading.desk import Desk


@pytest.fixture
def desk(tmp_path):
    (tmp_path / "records").mkdir()
    return Desk(tmp_path / "records")
