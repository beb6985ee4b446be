"""The TASE.2 server on loopback, against libiec61850's client and TShark."""

import asyncio
import contextlib
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hat.drivers import mms, net
from mms_client import Bits, Client, Denied, RefusedError
from servers import free_port, require, wait_until
from wire import Relay

from regelwerk.results import InputError
from regelwerk.telecontrol.tase2.server import Tase2Server
from regelwerk.telecontrol.tase2.settings import Tase2Settings

NAMES, AT = ["Psek_ist_SDV", "Pter_up_SDV", "Bitsek_A_SDV"], 1_780_000_000
HEAD = ["Transfer_Set_Name", "Transfer_Set_Time_Stamp", "DSConditions_Detected"]
# State, validity, source, normal value, time quality.
VALID, INVALID, ON, OFF, NO_STATE = "00000000", "00110000", "10000000", "01000000", "11110000"


@contextlib.contextmanager
def serving(names=NAMES, values=(41, math.nan, 1), stale_s=math.inf, **settings):
    own = Tase2Settings().replace(**{"port": 0} | settings)
    server = Tase2Server(own, "SDV", names, [name.startswith("Bit") for name in names], stale_s)
    server.publish(np.array(values, float), AT)
    asyncio.run(server.start(Path()))
    try:
        yield server
    finally:
        asyncio.run(server.close())


def test_the_server_says_what_it_is_and_has():
    with serving() as server, Client(server.port) as client:
        assert client.read("TASE2_Version", is_global=True) == [2000, 8]
        assert client.read("Supported_Features", is_global=True) == "110000000000"
        assert client.read("Bilateral_Table_ID") == "BilateralTable"
        assert client.names("getDomainNames") == ["SDV"]
        assert set(NAMES) < set(client.names("getDomainVariableNames", b"SDV"))
        assert client.parts("Psek_ist_SDV") == ["Value", "TimeStamp", "Flags"]
        assert client.parts("DSTrans01")[-3:] == [
            "AllChangesReported",
            "Status",
            "EventCodeRequested",
        ]
        assert client.read("DSTrans01")[4:7] == [5, 900, "01100"]  # CH-PQ Table 25
        assert server.peers == []
        assert [client.read(name) for name in NAMES] == [
            [41, AT, VALID],
            [0, AT, INVALID],
            [AT, ON],
        ]
        assert server.peers == ["127.0.0.1"]
        assert client.read("Psek_ist") == Denied(10)


def test_changes_are_reported_by_exception_and_all_values_for_integrity():
    with serving() as server, Client(server.port) as client:
        client.define("Pool", [*HEAD, *NAMES])
        name = client.enable("Pool", buffer=1)
        first = [value for _, value in client.next_values(6)]
        assert (first[0], first[2], first[3]) == ([1, "SDV", name], "01000", [41, AT, VALID])
        server.publish(np.array([41.0005, 26, 0]), AT + 1)
        assert client.report("DSConditions_Detected").value == "00100"
        changes = client.next_values(2)
        assert changes == [("Pter_up_SDV", [26, AT + 1, VALID]), ("Bitsek_A_SDV", [AT + 1, OFF])]
        client.enable("Pool", "01000", integrity=1)
        client.next_values(6)
        whole = [value for _, value in client.next_values(6)]
        assert (whole[2], whole[3][0]) == ("01000", pytest.approx(41.0005))
        assert client.read_set("Pool")[3:] == whole[3:]


def test_values_that_are_not_published_again_are_reported_invalid():
    with serving(stale_s=1) as server, Client(server.port) as client:
        client.define("Pool", NAMES)
        client.enable("Pool", buffer=0)
        client.next_values(3)
        is_seen = False
        while not is_seen:
            server.publish(np.array([5, 6, 1.0]), AT)
            is_seen = client.report("Psek_ist_SDV").value[2] == VALID
        assert client.report("Psek_ist_SDV").value == [0, AT + 1, INVALID]
        assert client.read("Bitsek_A_SDV") == [AT + 1, NO_STATE]


def test_nothing_can_be_written_but_a_peers_own_sets():
    with serving() as server, Client(server.port) as one, Client(server.port) as other:
        one.define("Pool", NAMES)
        taken = one.enable("Pool")
        off = [*one.read(taken)[:11], False, 0]
        for client, item, value in [
            (one, "Psek_ist_SDV", [9.0, AT, Bits(VALID)]),
            (one, "Bilateral_Table_ID", "Other"),
            (one, "DSTrans09", off),
            (one, taken, True),
            (other, taken, off),
        ]:
            with pytest.raises(RefusedError):
                client.write(item, value)
        assert other.names("getDomainVariableListNames", b"SDV") == []
        for client in (other, one):
            with contextlib.suppress(RefusedError):
                client.ask("deleteNamedVariableList", b"SDV", b"Pool")
        assert (one.read_set("Pool")[0], one.read(taken)[11]) == ([41, AT, VALID], True)
        one.write(taken, off)
        assert one.ask("deleteNamedVariableList", b"SDV", b"Pool")


def test_a_set_that_could_never_report_is_refused():
    with serving() as server, Client(server.port) as client:
        client.define("Pool", NAMES)
        for attempt in (
            lambda: client.define("Pool", NAMES),
            lambda: client.define("Other", ["Psek_ist_SDV", "Unknown"]),
            lambda: client.enable("Unknown"),
            lambda: client.enable("Pool", block=True),
            lambda: client.enable("Pool", "10011", interval=0),
            lambda: client.enable("Pool", buffer=-1),
        ):
            with pytest.raises(RefusedError):
                attempt()
        assert server.peers == []


def test_an_on_off_signal_is_reported_whatever_the_threshold():
    with serving(threshold=2) as server, Client(server.port) as client:
        client.define("Pool", NAMES)
        client.enable("Pool", buffer=0)
        client.next_values(3)
        server.publish(np.array([42, math.nan, 0]), AT + 1)
        assert client.next_values(1) == [("Bitsek_A_SDV", [AT + 1, OFF])]


def test_a_transfer_set_is_handed_out_again_only_once_it_was_stopped_or_refused():
    with serving() as server, Client(server.port) as client:
        client.define("Pool", NAMES)
        running, stopped = client.enable("Pool"), client.enable("Pool")
        client.write(stopped, [*client.read(stopped)[:11], False, 0])
        with pytest.raises(RefusedError):
            client.enable("Unknown")
        taken = [client.read("Next_DSTransfer_Set")[2] for _ in range(31)]
        assert (len({running, *taken}), taken[-2:]) == (32, [stopped, "DSTrans03"])
        assert client.read("Next_DSTransfer_Set") == Denied(2)


def test_a_part_is_read_alone_and_written_only_in_a_peers_own_transfer_set():
    with serving() as server, Client(server.port) as client:
        assert client.read_part("Pter_up_SDV", "Flags") == INVALID
        assert client.read_part("Psek_ist_SDV", "Value") == client.read("Psek_ist_SDV$Value") == 41
        assert client.read_part("Psek_ist_SDV", "Unknown") == Denied(10)
        client.define("Pool", NAMES)
        name = client.enable("Pool", buffer=3, on=False)
        for item, part, value in [
            ("Psek_ist_SDV", "Value", 9.0),
            ("DSTrans09", "Status", True),
            (name, "Status", 1.0),
            (name, "BufferTime", -1),
        ]:
            with pytest.raises(RefusedError):
                client.write_part(item, part, value)
        client.write_part(name, "Status", True)
        assert client.report("Psek_ist_SDV").value == [41, AT, VALID]
        assert client.read_part(name, "BufferTime") == 3


def test_a_service_that_we_lack_is_rejected_and_the_association_stays(caplog):
    with serving() as server, Client(server.port) as client:
        with pytest.raises(RefusedError, match="error 103"):  # reject: unrecognised service
            client.ask("fileDelete", b"any")
        assert client.read("Psek_ist_SDV") == [41, AT, VALID]
        client.read("Unknown")
    assert "127.0.0.1 was refused its fileDelete" in caplog.text
    assert "ReadRequest of 'SDV/Unknown': OBJECT_NON_EXISTENT" in caplog.text


def test_a_client_that_gets_no_values_does_not_count_as_served():
    with serving(conclude_timeout_s=1) as server, Client(server.port) as client:
        client.define("Head", HEAD)
        client.enable("Head")
        client.define("Pool", NAMES)
        later = client.enable("Pool", on=False)
        client.write_part(later, "StartTime", 2**31 - 1)
        client.write_part(later, "Status", True)
        client.read("Psek_ist_SDV")
        wait_until(lambda: not server.peers)
        client.enable("Pool")
        wait_until(lambda: server.peers)


def test_a_data_set_may_have_the_servers_scope():
    """hat-drivers is the client, since libiec61850 cannot define such a set."""

    async def play(port):
        reports = asyncio.Queue()
        peer = await mms.connect(
            net.TcpAddress("127.0.0.1", port), unconfirmed_cb=lambda _, own: reports.put_nowait(own)
        )
        ask, lists = peer.send_confirmed, mms.ObjectClass.NAMED_VARIABLE_LIST

        def named(item):
            return [mms.NameVariableSpecification(mms.DomainSpecificObjectName("SDV", item))]

        for scope, item in zip(
            (mms.VmdSpecificObjectName, mms.AaSpecificObjectName), NAMES[:2], strict=True
        ):
            answer = await ask(mms.DefineNamedVariableListRequest(scope("Pool"), named(item)))
            assert isinstance(answer, mms.DefineNamedVariableListResponse)
        listed = await ask(mms.GetNameListRequest(lists, mms.VmdSpecificObjectScope(), None))
        assert list(listed.identifiers) == ["Pool"]
        await ask(mms.ReadRequest(named("Next_DSTransfer_Set")))
        pool = mms.StructureData([mms.IntegerData(0), *map(mms.VisibleStringData, ("", "Pool"))])
        await ask(mms.WriteRequest(named("DSTrans01$DataSetName"), [pool]))
        await ask(mms.WriteRequest(named("DSTrans01$Status"), [mms.BooleanData(True)]))
        assert list((await reports.get()).specification) == named(NAMES[0])
        await peer.async_close()

    with serving() as server:
        asyncio.run(asyncio.wait_for(play(server.port), 30))


def test_a_peer_that_is_not_listed_reads_nothing():
    with (
        serving(peers=["192.0.2.1"]) as server,
        pytest.raises(RefusedError),
        Client(server.port) as client,
    ):
        client.lib.MmsConnection_setRequestTimeout(client.own, 500)
        client.read("Psek_ist_SDV")


def test_after_a_cut_the_client_starts_again_with_current_values():
    with serving() as server:
        for mw in range(1, 4):
            server.publish(np.array([mw, 0, 1.0]), AT)
            with Client((wire := Relay(server.port)).port) as client:
                client.define("Pool", NAMES)
                assert client.enable("Pool") == "DSTrans01"
                assert client.report(NAMES[0]).value == [mw, AT, VALID]
                wire.cut()
                wait_until(lambda: not server.peers)


MANY = [f"Psek_ist_Kraftwerk_{number:04}_SDV" for number in range(150)]


def test_a_peer_that_stalls_is_dropped_and_another_is_still_served():
    with serving(MANY, np.zeros(150), conclude_timeout_s=2) as server, Client(server.port) as sound:
        sound.read(MANY[0])
        with Client((wire := Relay(server.port)).port) as stalling:
            stalling.define("All", MANY)
            for _ in range(3):
                stalling.enable("All", buffer=0)
            wire.is_stalled, mw = True, 0

            def is_dropped():
                nonlocal mw
                server.publish(np.full(150, mw := mw + 1.0), AT)
                return len(server.peers) == 1

            wait_until(is_dropped)
            assert sound.read(MANY[7]) == [mw, AT, VALID]
            wire.cut()


def packets(seen, direction):
    """The stream's TPKT packets."""
    stream = b"".join(data for own, data in seen if own == direction)
    while stream:
        size = int.from_bytes(stream[2:4], "big")
        yield stream[:size]
        stream = stream[size:]


@pytest.mark.parametrize(("ours", "theirs"), [(3000, 65_000), (32_000, 3000)])
def test_tshark_finds_no_malformed_frame_and_no_message_is_too_long(tmp_path, ours, theirs):
    require(shutil.which("tshark") and shutil.which("text2pcap"), "tshark")
    with serving([*NAMES, *MANY], [41, math.nan, 1, *[0] * 150], message_bytes=ours) as server:
        with Client((wire := Relay(server.port)).port, message_bytes=theirs) as client:
            client.read("TASE2_Version", is_global=True)
            client.read("Unknown")
            client.parts("DSTrans01")
            assert set(MANY) < set(client.names("getDomainVariableNames", b"SDV"))
            with pytest.raises(RefusedError):
                client.ask("fileDelete", b"any")
            with pytest.raises(RefusedError):
                client.define("All", [NAMES[0]] * 150)
            client.define("Most", [*HEAD, *NAMES, *MANY[:100]])
            client.enable("Most", buffer=0)
            client.report(MANY[99])
            server.publish(np.full(153, 123.5), AT)
            assert [client.report(name).value[0] for name in MANY[:100]] == [123.5] * 100
            client.read_set("Most")
        wire.cut()
    iso_layers = 40
    assert max(map(len, packets(wire.seen, "O"))) <= 3000 + iso_layers
    dump = "".join(f"{direction} 000000 {data.hex(' ')}\n" for direction, data in wire.seen)
    (tmp_path / "dump.txt").write_text(dump)
    run = {"cwd": tmp_path, "check": True, "capture_output": True, "text": True}
    subprocess.run("text2pcap -D -T 40000,102 dump.txt capture.pcap".split(), **run)
    fields = "-e mms.itemId -e mms.floating_point -e _ws.malformed -e _ws.expert.message"
    decoded = subprocess.run(f"tshark -r capture.pcap -T fields {fields}".split(), **run)
    rows = [line.split("\t") for line in decoded.stdout.splitlines()]
    assert [row for row in rows if row[2] or row[3]] == []
    assert any(MANY[99] in row[0] and "0842f70000" in row[1] for row in rows)  # 123.5


def test_we_call_the_second_address_with_the_rulebooks_selectors_and_call_again():
    """The TSO's side is hat-drivers, since libiec61850's client cannot be called."""

    async def play():
        called, asked = asyncio.Queue(), asyncio.Queue()

        def answer(peer, request):
            asked.put_nowait(request)
            return mms.IdentifyResponse("TSO", "", "", None)

        tso = await mms.listen(called.put_nowait, net.TcpAddress("127.0.0.1", 0), answer)
        remotes = [
            {"host": "127.0.0.1", "port": p} for p in (free_port(), tso.info.addresses[0].port)
        ]
        own = Tase2Settings().replace(
            listen=False, remotes=remotes, initiate_delay_s=0.1, heartbeat_s=0.1
        )
        await (server := Tase2Server(own, "SDV", NAMES, [False] * 3)).start(Path())
        try:
            for mw in (1.5, 2.5):
                server.publish(np.full(3, mw), AT)
                peer = await called.get()
                own = peer.info
                assert (own.local_psel, own.local_ssel, own.local_tsel) == (0x308, 0x308, 0x308)
                assert (own.remote_psel, own.remote_ssel, own.remote_tsel) == (0, 0, 0)
                name = mms.NameVariableSpecification(mms.DomainSpecificObjectName("SDV", NAMES[0]))
                (value,) = (await peer.send_confirmed(mms.ReadRequest([name]))).results
                assert value.elements[0].value == mw
                assert isinstance(await asked.get(), mms.IdentifyRequest)
                await peer.async_close()
        finally:
            await server.close()
            await tso.async_close()

    asyncio.run(asyncio.wait_for(play(), 30))


def test_a_port_that_is_taken_is_named():
    with serving() as first, pytest.raises(InputError, match=f"port {first.port}"):
        serving(port=first.port).__enter__()
