import pytest


@pytest.fixture
def save(tmp_path):
    """A function that saves text or bytes in a file, and returns its path."""

    def save(content, name="contacts.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
