"""One real engine process serves test after test, since each start takes several seconds."""

import pytest

from oq_sources._engine.session import Session

_start, _close = Session.start, Session.close
_idle = []


def start(session):
    if session._process is None and _idle:
        session._process, session._owned = _idle.pop()
    return _start(session)


def close(session):
    process = session._process
    is_sound = process and not process._stopped and process._process.poll() is None
    if is_sound and not _idle and session._turn.acquire(blocking=False):  # or a job is running
        _idle.append((process, session._owned.pop_all()))
        session._turn.release()
    _close(session)


@pytest.fixture(scope="session", autouse=True)
def shared_engine():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Session, "start", start)
        patch.setattr(Session, "close", close)
        yield
    for _, owned in _idle:
        owned.close()


@pytest.fixture
def own_engine(monkeypatch):
    """For tests of how the engine starts and ends."""
    monkeypatch.setattr(Session, "start", _start)
    monkeypatch.setattr(Session, "close", _close)
