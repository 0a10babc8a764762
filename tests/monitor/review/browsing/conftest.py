import pytest

from fracmon.file_options import as_flags
from monitor.review.browsing import analysing
from monitor.service.reviews import Files, Reviews
from tests.running import running_monitor, until


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    """With a checkpoint wherever one can be made, as these files are short."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(analysing, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(analysing, "CHECKPOINT_WORTH", 0.0)


@pytest.fixture
def library(tmp_path):
    """The process that a window starts for itself. `open` gives a file's outline once it is analysed."""
    with running_monitor(None, reviews=Reviews(tmp_path, Files(as_flags, any_path=True))) as client:

        def open_file(path, **request):
            id = client.post("review/open", file=str(path), **request)["id"]
            outline = until(lambda: (found := client.get("review", id=id))["progress"] is None and found)
            assert outline["problem"] is None
            return outline

        client.open = open_file
        yield client
