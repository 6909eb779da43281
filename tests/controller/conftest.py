import pytest


@pytest.fixture(autouse=True)
def no_download_and_an_empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EDGENODE_MIRROR", "off")
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache" / name)


@pytest.fixture
def write(tmp_path):
    """`write(text)` saves text or bytes as they are, and gives the path."""

    def save(content, name="trace.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
