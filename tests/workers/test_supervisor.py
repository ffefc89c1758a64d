import socket

from app.service.runtime.settings import Settings
from workers import supervisor


def test_a_worker_that_falls_silent_counts_as_frozen_and_one_that_ends_does_not(monkeypatch):
    monkeypatch.setattr(supervisor, "SIGN_OF_LIFE_S", 0.001)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.send(supervisor.ALIVE)
        assert supervisor.Supervisor(Settings())._freezes(ours)
        theirs.close()
        assert not supervisor.Supervisor(Settings())._freezes(ours)
