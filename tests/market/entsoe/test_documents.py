"""Our tables as ENTSO-E documents, and back."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache

import polars as pl
import pytest
from lxml import etree

from regelwerk import market, signals
from regelwerk.market.energy.activations import read_activations
from regelwerk.market.energy.bids import read_energy_bids
from regelwerk.market.entsoe import Order, acknowledgement, orders, parse
from regelwerk.results import InputError
from regelwerk.tables import ReadLog

BSP, TSO, GROUP, AREA = (
    "12XEXAMPLE-BSP-5",
    "10XEXAMPLE-TSO-M",
    "12XEXAMPLE-BG--K",
    "10YEXAMPLE-AREA4",
)
NOW = datetime(2025, 3, 3, 6, tzinfo=UTC)
UPWARD = market.Envelope(sender=BSP, receiver=TSO, created=NOW)
DOWNWARD = market.Envelope(sender=TSO, receiver=BSP, created=NOW)
HEAD = ("--sender", BSP, "--receiver", TSO, "--at", "2025-03-03T07:00")
CONDITIONS = (
    "activated scheduled direct scheduled-for-direct direct-for-direct not-activated".split()
)
BIDS = """\
bid,provider,received,product,start,minutes,mw,price,divisible,min_mw,available,conditions,\
technical_link,linked,multipart,exclusive
a,Süd & <Co>,2025-03-03T05:00:00.250Z,mFRR_da+,2025-03-03T10:00Z,,20,80.10,yes,5,,,,,,
b,Süd & <Co>,2025-03-03T05:00:01Z,mFRR_da+,2025-03-03T10:15Z,,10,90,,,,,a,,m,
c,Süd & <Co>,,mFRR_da+,2025-03-03T10:15Z,,10,95,,,,,a,,m,
d,Süd & <Co>,,mFRR_sa-,2025-03-03T10:30Z,,7,-0.05,,,,a:activated; b:direct,c,,,
=e,Süd & <Co>,,mFRR_sa-,2025-03-03T10:30Z,,7,1,,,,,,,,x
f,Süd & <Co>,,mFRR_sa+,2025-03-03T10:30Z,,7,2,,,,,,,,x
g,Süd & <Co>,,RR+,2025-03-03T10:00Z,30,5,15000,yes,0.3,,,,l,,
h,Süd & <Co>,,RR-,2025-03-03T10:30Z,15,5,3,yes,,,,,l,,
i,Süd & <Co>,,TRE_mFRR_da-,2025-03-03T10:00Z,,100,4,,,,,,,,
j,Süd & <Co>,,TRE_mFRR_sa+,2025-03-03T10:15Z,,6,5,,,,i:direct,,,,
k,12XEXAMPLE-BSP-5,,SRE-,2025-03-03T10:00Z,,6,6,,,,,,,,
007,12XEXAMPLE-BSP-5,,RR_TRE_mFRR_sa+,2025-03-03T10:00Z,,6,7,,,,,,,,
m,12XEXAMPLE-BSP-5,,RR_TREnergie-_l,2025-03-03T10:00Z,,6,8,,,,,,,,
""" + "".join(
    f"{state}-{name},Süd & <Co>,,mFRR_da+,2025-03-03T10:15Z,,5,9,,,{state},a:{name},,,,\n"
    for state in ("yes", "no")
    for name in CONDITIONS
)
CAPACITY = "bid,provider,product,mw,price\nS,P,SRL+,5,10.5\nS,P,SRL-,8,11\nT,P,TRL-,20,0\n"
ACTIVATIONS = """\
activation,bid,provider,product,platform,mode,start,minutes,mw,bid_price,clearing_price
A1,a,P,TRE_mFRR_da+,TRE,scheduled,2025-03-03T10:00Z,15,12,100,
A2,b,P,TRE_mFRR_sa-,TRE,scheduled,2025-03-03T10:00Z,15,6,20,
A3,c,P,mFRR_da-,MARI,direct,2025-03-03T11:09Z,15,10,5,-3.25
A4,d,Q,RR+,TERRE,scheduled,2025-03-03T10:00Z,60,5.5,70,80
A5,a,P,TRE_mFRR_da+,TRE,scheduled,2025-03-03T10:00Z,15,3,100,
"""
POOLED = f"""\
start,product,direction,out_party,in_party,mw,mwh
2025-10-26T22:45Z,mfrr,up,{BSP},{GROUP},6,1.5
2025-10-26T22:45Z,mfrr,down,{GROUP},{BSP},0.000004,0.000001
"""


@pytest.fixture
def table(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.xml"


@pytest.fixture
def order(table, tmp_path):
    market.write_activation_documents(table(ACTIVATIONS), tmp_path / "o", DOWNWARD, provider="P")
    return tmp_path / "o" / "20250303T1000Z-TRE-scheduled.xml"


def texts(source, path):
    root = etree.parse(source) if not isinstance(source, etree._Element) else source
    return [e.text for e in root.iterfind(".//{*}" + path.replace("/", "/{*}"))]


def series(path, name):
    return {e.findtext("{*}mRID"): e for e in etree.parse(path).iterfind("{*}" + name)}


def plan(first, count):
    starts = (first + timedelta(minutes=15 * n) for n in range(count))
    return pl.DataFrame({"start": list(starts), "mw": [0.25, -1.0] * (count // 2)})


@pytest.mark.parametrize("version", ["7.2", "7.4"])
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_sheet_comes_back_as_the_same_bids(table, out, version, suffix):
    sheet, back = table(BIDS), out.with_suffix(suffix)
    assert market.write_bid_document(sheet, out, UPWARD, version=version).verdict == "pass"
    assert not any("no column" in text for text in market.read_document(out, out=back).warnings)
    before, after = (
        [replace(bid, row=0) for bid in read_energy_bids(path, None, ReadLog())[0]]
        for path in (sheet, back)
    )
    assert len(before) == 25
    assert after == before


def test_links_take_the_code_lists_codes(table, out):
    result = market.write_bid_document(table(BIDS), out, UPWARD)
    bids = series(out, "Bid_TimeSeries")
    for state, codes in (
        ("yes", "A65 A55 A59 A60 A58 A57 A56"),
        ("no", "A66 A67 A69 A70 A72 A71 A68"),
    ):
        status, *links = codes.split()
        for name, link in zip(CONDITIONS, links, strict=True):
            assert texts(bids[f"{state}-{name}"], "value") == [status, link]
    assert len({bids[id].findtext("{*}linkedBidsIdentification") for id in "abcd"}) == 1
    assert texts(bids["d"], "flowDirection.direction") == ["A02"]
    assert texts(bids["d"], "energy_Price.amount") == ["-0.05"]
    assert any("branches" in text for text in result.warnings)
    assert "unverified" in result.warnings[-1]


def test_the_steps_of_a_capacity_bid_exclude_each_other(table, out):
    market.write_bid_document(table(CAPACITY), out, UPWARD, tender="2025-W13")
    assert texts(out, "exclusiveBidsIdentification") == ["S", "S", "T"]
    assert set(texts(out, "resolution")) == {f"PT{167 * 60}M"}
    rows = market.read_document(out).to_dict()["bids"]
    assert [(r["bid"], r["product"], r["mw"], r["price"], r["tender"]) for r in rows] == [
        ("S", "SRL+", 5, 10.5, "2025-W13"),
        ("S", "SRL-", 8, 11, "2025-W13"),
        ("T", "TRL-", 20, 0, "2025-W13"),
    ]


@pytest.mark.parametrize(
    ("sheet", "created"), [(BIDS.replace(",100,4,", ",101,4,"), NOW), (BIDS, NOW.replace(hour=10))]
)
def test_a_faulty_or_late_bid_stops_the_document(table, out, sheet, created):
    result = market.write_bid_document(table(sheet), out, replace(UPWARD, created=created))
    assert result.verdict == "fail"
    assert not out.exists()


@pytest.mark.parametrize(
    ("id", "change", "cause"),
    [
        ("x" * 61, {}, "row 2, column bid.*at most 60"),
        ("a\x07b", {}, "control character"),
        ("a", {"sender": BSP[:-1] + "0"}, "check character"),
        ("a", {"sender": "XYZ:1"}, "coding scheme"),
        ("a", {"sender": "A10:" + "1" * 17}, "at most 16"),
        ("a", {"id": "x" * 61}, "at most 60"),
        ("a", {"id": "x", "revision": 1000}, "1 to 999"),
        ("a", {"revision": 2}, "needs the id"),
    ],
)
def test_the_writer_refuses_what_would_not_validate(table, out, id, change, cause):
    sheet = table(f"bid,product,start,mw,price\n{id},SRE+,2025-03-03T10:00Z,5,1\n")
    with pytest.raises(InputError, match=cause):
        market.write_bid_document(sheet, out, replace(UPWARD, **change))
    assert not out.exists()


@pytest.mark.parametrize(
    ("old", "new"),
    [(">EUR<", ">NOK<"), (">MAW<", ">KWT<"), (">80.10<", ">80.105<"), (">A55<", ">A67<"),
     (">A06<", ">A13<"), (">20<", ">-20<"), (">A37<", ">B45<")],
)  # fmt: skip
def test_a_bid_that_would_change_its_meaning_makes_no_sheet(table, out, old, new):
    market.write_bid_document(table(BIDS), out, UPWARD)
    changed = table(out.read_text("utf-8").replace(old, new, 1), "changed.xml")
    with pytest.raises(InputError, match=r"changed.xml, line \d+"):
        market.read_document(changed, out=out.with_suffix(".csv"))
    assert "points" in market.read_document(changed).to_dict()


def test_orders_go_to_one_provider_and_come_back_the_same(table, order):
    with pytest.raises(InputError, match="with provider"):
        market.write_activation_documents(table(ACTIVATIONS), order.parent, DOWNWARD)
    files = sorted(order.parent.iterdir())
    for path in files:
        market.read_document(path, out=path.with_suffix(".csv"))
    before, after = (
        {replace(a, row=0, file="") for a in read_activations(data, None, ReadLog())}
        for data in (table(ACTIVATIONS), [path.with_suffix(".csv") for path in files])
    )
    assert len(files) == 3
    assert after == {activation for activation in before if activation.provider == "P"}


def test_orders_are_signed_and_a_direct_one_ends_on_a_quarter_hour(order):
    document = parse(order.read_bytes(), "order")
    assert (document.sender, document.receiver, document.revision) == (TSO, BSP, 1)
    assert [(o.id, o.mw, o.direct) for o in orders(document)] == [
        ("a", 12, False),
        ("b", -6, False),
    ]
    direct = parse(next(order.parent.glob("*direct*")).read_bytes(), "order")
    start, end = NOW.replace(hour=11, minute=9), NOW.replace(hour=11, minute=30)
    assert orders(direct) == [Order("c", start, end, -10, True)]


def test_an_order_after_its_lead_time_fails(table, out):
    late = replace(DOWNWARD, created=NOW.replace(hour=9, minute=36))  # due at t-25 minutes
    result = market.write_activation_documents(table(ACTIVATIONS), out, late, provider="Q")
    assert result.check("lead-time").status == "fail"


@pytest.mark.parametrize(
    ("old", "new"),
    [(">A10<", ">A09<"), (">MAW<", ">KWT<"), (">12<", ">-12<"), (">PT15M<", ">PT5M<"),
     (">PT15M<", ">PT0M<"), ("<position>1", "<position>2"), (">b<", ">a<"),
     ("direction>A01", "direction>A03"), ("T10:15Z", "T10:10Z")],
)  # fmt: skip
def test_a_doubtful_order_is_neither_followed_nor_accepted(order, old, new):
    document = parse(order.read_text().replace(old, new, 1).encode(), "order")
    with pytest.raises(InputError, match="order, line"):
        orders(document)
    answer = etree.fromstring(acknowledgement(document, NOW))
    assert texts(answer, "code")[-1] == "A02"
    assert "a" in texts(answer, "Rejected_TimeSeries/mRID")


def test_an_acknowledgement_returns_to_the_sender_whatever_the_reason(order):
    document = parse(order.read_bytes(), "order")
    assert texts(etree.fromstring(acknowledgement(document, NOW)), "code") == ["A01"]
    for reason in ("", "\x00" + "long " * 200):
        answer = parse(acknowledgement(document, NOW, reason), "answer")
        assert (answer.sender, answer.receiver) == (BSP, TSO)
        assert answer.root["received_MarketDocument.mRID"] == document.mrid
        assert answer.root.get("Reason", "code") == "A02"
    with pytest.raises(InputError, match="no activation request"):
        orders(answer)


def test_the_response_says_which_orders_are_met(cli, order, out):
    response = out.with_name("response.xml")
    answer = ("market", "document", "acknowledge", order, "--out", out, "--response", response)
    assert cli(*answer, "--reject-series", "a=unknown bid").code == 1
    assert not response.exists()
    assert cli("market", "document", "read", out).code == 1
    assert cli(*answer, "--unavailable", "z=tripped").code == 2
    assert cli(*answer).code == 0
    assert cli(*answer, "--unavailable", "b=tripped").code == 1
    assert texts(response, "marketObjectStatus.status") == ["A07", "A11"]
    assert texts(response, "order_MarketDocument.mRID") == texts(order, "order_MarketDocument.mRID")
    assert cli("market", "document", "read", response).code == 1
    with pytest.raises(InputError):
        orders(parse(response.read_bytes(), "response"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("?>", '?><!DOCTYPE a [<!ENTITY e "x">]>', "DOCTYPE"),
        ("<type>", "<extra/><type>", "line 5: .* no element 'extra'"),
        ("<type>", '<type v="1">', "line 5: .* no attribute"),
        ("<type>", "stray<type>", "no text"),
        ("<type>A39</type>", "", "lacks type"),
        ("</type>", "", "well-formed"),
        (":6:2", ":6:1", "namespace must be"),
        (">12<", ">12,5<", "decimal point"),
    ],
)
def test_nothing_unknown_is_passed_over(order, old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse(order.read_text().replace(old, new, 1).encode(), "order")


def test_the_size_is_limited():
    with pytest.raises(InputError, match="50 MB"):
        parse(bytes(50_000_001), "large")


def test_post_scheduling_has_the_ramps_in_mw(table, out):
    settled = out.with_suffix(".csv")
    market.settle(table("\n".join(ACTIVATIONS.splitlines()[:3])), out=settled)
    market.write_schedule_documents(settled, out, UPWARD, balance_group=GROUP)
    down, up = series(out, "TimeSeries").values()
    # 12 MW are 0.25, 2.5 and 0.25 MWh; 11:00 local time is the day's 45th quarter-hour.
    assert texts(up, "quantity") == ["0"] * 43 + ["1", "10", "1"] + ["0"] * 50
    assert texts(down, "quantity")[43:46] == ["0.5", "5", "0.5"]
    assert texts(up, "out_MarketParticipant.mRID") == [GROUP]
    assert texts(down, "in_MarketParticipant.mRID") == [GROUP]
    with pytest.raises(InputError, match="an earlier row"):
        market.write_schedule_documents([settled, table(settled.read_text())], out, UPWARD)


def test_pooling_keeps_its_parties_on_a_day_of_100_quarter_hours(table, out):
    market.write_schedule_documents(table(POOLED), out, UPWARD)
    down, up = series(out, "TimeSeries").values()
    assert texts(up, "quantity") == ["0"] * 99 + ["6"]
    assert texts(down, "quantity")[-1] == "0.000004"
    assert (texts(up, "start"), texts(up, "end")) == (["2025-10-25T22:00Z"], ["2025-10-26T23:00Z"])
    assert (
        texts(up, "in_MarketParticipant.mRID")
        == texts(down, "out_MarketParticipant.mRID")
        == [GROUP]
    )


@pytest.mark.parametrize(("product", "business"), [({}, "A45"), ({"product": "SRL"}, "A12")])
def test_pooled_upward_energy_flows_from_the_supplier_to_its_balance_group(out, product, business):
    supplier = "12XSDL-BGE-FLF-6"
    delivered = pl.DataFrame([{"time": NOW, "unit": "U", "energy_mwh": 0.5, **product}])
    unit = {"name": "U", "group": "G", "balance_group_eic": GROUP, "supplier_eic": supplier}
    units, pooled = pl.DataFrame([unit | {"feed_in_tariff": "no"}]), out.with_suffix(".parquet")
    signals.pooling(delivered, units, balance_group=BSP, out=pooled)
    market.write_schedule_documents(pooled, out, UPWARD)
    assert texts(out, "businessType") == [business]
    assert texts(out, "out_MarketParticipant.mRID") == [supplier]
    assert texts(out, "in_MarketParticipant.mRID") == [GROUP]
    assert texts(out, "quantity")[28] == "2"


def test_a_plan_is_cut_into_local_days(tmp_path, out):
    rows, envelope = (
        plan(datetime(2025, 3, 28, 23, tzinfo=UTC), 96 + 92),
        replace(UPWARD, area=AREA),
    )
    with pytest.raises(InputError, match="2 documents"):
        market.write_planned_documents(rows, out, envelope, resource=GROUP)
    assert (
        market.write_planned_documents(rows, tmp_path, envelope, resource=GROUP).verdict == "pass"
    )
    for day, count in (("29", 96), ("30", 92)):
        own = series(tmp_path / f"planned-2025-03-{day}.xml", "PlannedResource_TimeSeries")
        assert texts(own["production"], "quantity") == ["0.25", "0"] * (count // 2)
        assert sum(map(Decimal, texts(own["consumption"], "quantity"))) == count / 2


def test_a_trace_gives_its_schedule_and_gaps_are_not_filled(table, out):
    trace = "time,power_mw,schedule_mw,reserve_weight\n" + "".join(
        f"2025-03-03T10:{at}Z,9,{mw},0\n" for at, mw in (("00:00", 1), ("00:01", 1), ("30:00", 2))
    )
    envelope = replace(UPWARD, area=AREA)
    result = market.write_planned_documents(table(trace), out, envelope, resource=GROUP)
    assert (result.verdict, result.check("gaps").value) == ("review", 94)
    assert texts(out, "quantity") == ["1", "2", "0", "0"]
    with pytest.raises(InputError, match=r"row 3.*changes within"):
        changing = table(trace.replace("01Z,9,1", "01Z,9,3"))
        market.write_planned_documents(changing, out, envelope, resource=GROUP)


def test_document_bids_leaves_bids_check_alone(cli, table, out):
    assert cli("market", "document", "bids", table(BIDS), "--out", out, *HEAD).code == 0
    assert cli("market", "bids", "check", table(BIDS)).code == 0


@cache
def schema(folder, namespace):
    trees = map(etree.parse, folder.glob("iec*.xsd"))
    return next(
        etree.XMLSchema(t) for t in trees if t.getroot().get("targetNamespace") == namespace
    )


def test_all_that_we_write_validates(shared, table, order, tmp_path):
    to = tmp_path.joinpath
    for version in ("7.2", "7.4"):
        market.write_bid_document(table(BIDS), to(f"e{version}.xml"), UPWARD, version=version)
        market.write_bid_document(
            table(CAPACITY), to(f"c{version}.xml"), UPWARD, version=version, tender="2025-03-30T00"
        )
    market.acknowledge_document(
        order, to("yes.xml"), NOW, response=to("r.xml"), unavailable={"a": "x"}
    )
    market.acknowledge_document(order, to("no.xml"), NOW, reject="x", reject_series={"a": "y"})
    market.settle(table(ACTIVATIONS), out=to("settled.csv"))
    market.write_schedule_documents(
        to("settled.csv"), tmp_path, DOWNWARD, provider="P", from_tso=True
    )
    market.write_schedule_documents(table(POOLED), tmp_path, UPWARD)
    market.write_planned_documents(
        plan(NOW, 4), tmp_path, replace(UPWARD, area=AREA), resource="NDE:C1"
    )
    written = list(tmp_path.rglob("*.xml"))
    assert len(written) == 13
    for path in written:
        root = etree.parse(path).getroot()
        schema(shared / "data" / "entsoe-xsd", root.nsmap[None]).assertValid(root)
        assert market.read_document(path).check("content").status == "pass"
