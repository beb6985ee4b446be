import pytest
from bid_sheets import activation, at, frame, table
from lxml import etree

from regelwerk import market
from regelwerk.results import InputError

TSO, BSP = "10XEXAMPLE-TSO-M", "12XEXAMPLE-BSP-5"


@pytest.fixture
def orders(tmp_path):
    calls = frame([activation("x"), activation("y", start=615)])
    envelope = market.Envelope(sender=TSO, receiver=BSP, created=at(0))
    market.write_activation_documents(calls, tmp_path / "orders", envelope)
    return sorted((tmp_path / "orders").iterdir())


@pytest.mark.parametrize(
    "broken",
    [
        lambda text: text.replace(">MAW<", ">???<"),
        lambda text: text.replace("<revisionNumber>1", "<revisionNumber>first"),
        lambda text: text.replace(":6:2", ":9:9"),
        lambda text: text[:-200],
    ],
)
def test_a_document_that_breaks_its_schema_is_rejected(orders, tmp_path, shared, broken):
    orders[0].write_text(broken(orders[0].read_text()))
    result = market.acknowledge_document(orders[0], out := tmp_path / "ack.xml", at(1))
    assert (result.verdict, table(result, "reasons")[0]["code"]) == ("fail", "A94")
    answer = market.read_document(out)
    assert (answer.figures["sender"], answer.figures["receiver"]) == (BSP, TSO)
    assert answer.headline.endswith("rejected whole.")
    schema = next((shared / "data/entsoe-xsd").rglob("*acknowledgement*8_1*.xsd"))
    etree.XMLSchema(file=str(schema)).assertValid(etree.parse(out))


def test_without_its_parties_it_gets_no_answer(orders, tmp_path):
    orders[0].write_text(orders[0].read_text().replace("receiver_Market", "other_Market"))
    with pytest.raises(InputError):
        market.acknowledge_document(orders[0], out := tmp_path / "ack.xml", at(1))
    assert not out.exists()
    assert market.acknowledge_document(orders[0], out, at(1), sender=BSP).verdict == "fail"


def test_a_folder_of_orders(orders, tmp_path):
    folder = orders[0].parent
    assert market.settle(folder).figures["amount_eur"] == 600
    market.read_document(folder, out=(file := tmp_path / "orders.xlsx"))
    assert market.settle(file).figures["amount_eur"] == 600
    orders[1].write_text(orders[1].read_text().replace(">MAW<", "><"))
    result = market.acknowledge_document(folder, answers := tmp_path / "answers", at(1))
    assert orders[1].name in result.check("accepted").message
    assert [market.read_document(own).verdict for own in sorted(answers.iterdir())] == [
        "pass",
        "fail",
    ]
