import os
from contextlib import closing

import pytest

from app.store.channels import PipeListener, Pipes


@pytest.fixture
def pipes(tmp_path):
    with closing(Pipes(tmp_path / "database")) as pipes:
        yield pipes


def settle(pipes):
    """As if the listeners had come long ago, so that the sender trusts its list of them."""
    os.utime(pipes.folder, (1, 1))


def test_listeners_that_come_and_go_get_what_is_sent_to_their_channel(pipes):
    pipes.send("a", "unheard ")
    with closing(PipeListener(pipes, ["a"])) as first:
        settle(pipes)
        pipes.send("a", "one ")
        with closing(PipeListener(pipes, ["a", "b"])) as second:
            pipes.send("a", "two ")
            pipes.send("b", "three ")
            assert second.receive(0) == ["two", "three"]
        pipes.send("a", "four ")
        assert first.receive(0) == ["one", "two", "four"]
        assert len(pipes._open) == 1


def test_the_pipe_of_a_killed_listener_is_removed(pipes):
    listener = PipeListener(pipes, ["a"])
    settle(pipes)
    pipes.send("a", "one ")
    os.close(listener._pipe)
    pipes.send("a", "two ")
    pipes.send("a", "three ")
    assert (os.listdir(pipes.folder), pipes._open) == ([], {})
    pipes.folder.rmdir()
