import threading
from concurrent.futures import ThreadPoolExecutor

from tests.support.documents import function, servers


def test_the_log_tells_a_slices_life_in_order(api):
    net = api.new_substrate(servers(1))
    slice = api.submit(net, function(6))
    for cpu in (7, 11):
        api.call("PUT", f"/v1/slices/{slice['id']}", function(cpu))
    for status in ("down", "up"):
        api.call("PATCH", f"/v1/substrates/{net}", {"nodes": [{"id": "n0", "status": status}]})
    api.release(slice)
    first = api.get(f"/v1/events?slice={slice['id']}&limit=4")
    rest = api.get(f"/v1/events?slice={slice['id']}&cursor={first['next_cursor']}")
    told = [event["type"].removeprefix("slice.") for event in first["items"] + rest["items"]]
    assert told == ["admitted", "modified", "change_rejected", "degraded", "healed", "released"]
    assert (first["has_more"], rest["has_more"]) == (True, False)
    assert api.get("/v1/events?cursor=latest") == {"items": [], "next_cursor": rest["next_cursor"], "has_more": False}


def test_a_follower_misses_no_event_of_concurrent_writers(api):
    def write(writer):
        for number in range(25):
            with api.service.database.write(durable=number % 2 == 0) as tx:
                tx.emit("test", data={"n": [writer, number]})

    seen, cursor = [], "0"
    with ThreadPoolExecutor(6) as threads:
        writers = [threads.submit(write, writer) for writer in range(6)]
        while True:
            were_done = all(writer.done() for writer in writers)
            page = api.get(f"/v1/events?cursor={cursor}&limit=1000")
            seen, cursor = seen + [event["data"]["n"] for event in page["items"]], page["next_cursor"]
            if were_done:
                break
    assert sorted(seen) == [[writer, number] for writer in range(6) for number in range(25)]


def test_a_commit_wakes_those_who_watch_it_and_a_rollback_leaves_no_event(api):
    database, signals, woken = api.service.database, api.service.signals, threading.Event()
    signals.start()
    assert signals.listening.wait(60)
    with signals.watching("the-last", lambda _: woken.set()):
        try:
            with database.write() as tx:
                tx.emit("test")
                raise KeyError
        except KeyError:
            assert api.get("/v1/events")["items"] == []
        with database.write() as tx:
            for topic in (*(f"slice-{number:020}" for number in range(1000)), "the-last"):
                tx.wake(topic)
        assert woken.wait(60)
