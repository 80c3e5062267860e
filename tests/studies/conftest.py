import pytest

from tests.studies.areas import write


@pytest.fixture
def table(tmp_path):
    return lambda name="area.csv", **columns: write(tmp_path / name, **columns)


@pytest.fixture
def toml(tmp_path):
    def written(text, name="own.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written
