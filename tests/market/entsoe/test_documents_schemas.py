"""The reader and the writer, held against ENTSO-E's schemas and Statnett's examples."""

from copy import deepcopy
from datetime import UTC, datetime

import pytest
from lxml import etree

from regelwerk import market
from regelwerk.market.entsoe import Order, acknowledgement, orders, parse
from regelwerk.market.entsoe.schema._layouts import KINDS, Layout
from regelwerk.market.entsoe.schema._xml import serialise
from regelwerk.results import InputError

XS = "{http://www.w3.org/2001/XMLSchema}"
NOW = datetime(2022, 2, 4, 13, 14, 13, tzinfo=UTC)
SAMPLES = {
    "ESMP_DateTime": "2024-02-29T23:59:59Z",
    "YMDHM_DateTime": "2024-02-29T23:45Z",
    "xs:duration": "PT15M",
    "xs:decimal": "-01.50",
    "xs:string": " a\t& b ",
}
ODD_VALUES = (
    *("", "0", "1000", "1000000", "1e3", "1,5", ".5", "1" * 18, "Z99", "P", "PT", "P1M", "\u0661"),
    *("2023-02-29T00:00Z", "2024-01-01T24:00:00Z", "2024-01-01T00:00:60Z", "2024-01-01T00:00:00"),
    *("x" * (length + more) for length in (16, 18, 35, 60, 150, 512) for more in (0, 1)),
)


@pytest.fixture(scope="module")
def schemas(shared):
    trees = map(etree.parse, (shared / "data" / "entsoe-xsd").glob("iec*.xsd"))
    return {tree.getroot().get("targetNamespace"): (tree, etree.XMLSchema(tree)) for tree in trees}


@pytest.fixture(scope="module")
def code_lists(shared):
    lists = {}
    for path in (shared / "data" / "entsoe-xsd").glob("urn*.xsd"):
        for own in etree.parse(path).iterfind(f"{XS}simpleType"):
            name = own.get("name").removeprefix("Standard").removeprefix("Local")
            codes = lists.setdefault(f"ecl:{name.removesuffix('List')}List", set())
            codes.update(code.get("value") for code in own.iter(f"{XS}enumeration"))
    return lists


@pytest.fixture
def examples(shared):
    return sorted((shared / "data" / "entsoe-examples").rglob("*.xml"))


def fullest(tree, code_lists):
    """A document with every element of the schema, and the code list of each that has one."""
    namespace, lists = tree.getroot().get("targetNamespace"), {}

    def make(declared):
        element, name = (
            etree.Element(f"{{{namespace}}}{declared.get('name')}"),
            declared.get("type"),
        )
        type = next((t for t in tree.iterfind(f"*[@name='{name}']") if not t.get("type")), None)
        if type is not None and type.find(f"{XS}sequence") is not None:
            element.extend(map(make, type.iter(f"{XS}element")))
            return element
        element.text = SAMPLES.get(name, "1")
        if type is not None and type.find(f".//{XS}attribute") is not None:
            element.set("codingScheme", "A10")
        elif type is not None and (base := type.find(f"{XS}restriction").get("base")) in code_lists:
            element.text, lists[element] = min(code_lists[base]), code_lists[base]
        return element

    return make(tree.find(f"{XS}element")), lists


def content(element):
    children = [content(child) for child in element if isinstance(child.tag, str)]
    return element.tag, dict(element.attrib), children or element.text


def accepts(root):
    try:
        parse(etree.tostring(root), "test")
    except InputError:
        return False
    return True


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.urn)
def test_every_element_and_code_of_the_schema_is_known(schemas, code_lists, kind):
    tree, schema = schemas[kind.namespace]
    root, lists = fullest(tree, code_lists)
    schema.assertValid(root)
    assert content(etree.fromstring(serialise(parse(etree.tostring(root), "")))) == content(root)
    every_code = set().union(*code_lists.values())

    def compare(element, layout):
        assert [etree.QName(child).localname for child in element] == list(layout.slots)
        for child, slot in zip(element, layout.slots.values(), strict=True):
            if isinstance(slot.holds, Layout):
                compare(child, slot.holds)
            elif child in lists:
                assert set(filter(slot.holds.fits, every_code)) == lists[child]
            else:
                sample = child.text
                for child.text in ODD_VALUES:
                    assert bool(slot.holds.fits(child.text)) == schema(root), (
                        child.tag,
                        child.text,
                    )
                child.text = sample

    compare(root, kind.layout)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.urn)
def test_missing_and_repeated_elements_are_judged_as_the_schema_does(schemas, code_lists, kind):
    tree, schema = schemas[kind.namespace]
    root, _ = fullest(tree, code_lists)
    for element in list(root.iterdescendants()):
        parent, twin = element.getparent(), deepcopy(element)
        element.addnext(twin)
        assert accepts(root) == schema(root), element.tag
        place = parent.index(element)
        del parent[place : place + 2]
        assert accepts(root) == schema(root), element.tag
        parent.insert(place, element)


def test_the_examples_survive_and_can_be_acknowledged(examples, schemas, tmp_path):
    assert len(examples) == 12
    for path in examples:
        result = market.read_document(path, out=tmp_path / "again.xml")
        assert result.verdict == ("fail" if "Negative" in path.name else "pass"), path.name
        again = etree.parse(tmp_path / "again.xml").getroot()
        assert content(again) == content(etree.parse(path).getroot())
        for root in (again, etree.fromstring(acknowledgement(parse(path.read_bytes(), ""), NOW))):
            schemas[root.nsmap[None]][1].assertValid(root)


def test_the_example_bids_become_sheets(examples):
    sheets = {
        path.name.split("_")[2]: market.read_document(path).to_dict()["bids"]
        for path in examples
        if "ReserveBid" in path.name
    }
    first, second, third = sheets["ConditionallyLinked"]
    assert (first["product"], first["mw"], first["price"]) == ("mFRR_sa-", 50, 22.46)
    assert (second["available"], second["conditions"]) == (False, f"{first['bid']}:activated")
    assert third["conditions"] == f"{second['bid']}:activated; {first['bid']}:not-activated"
    chain = sheets["Techlinked"]
    assert [bid["technical_link"] for bid in chain] == [None, *(bid["bid"] for bid in chain[:-1])]


def test_the_example_order_gets_the_example_response(examples, tmp_path):
    request, response = (path for path in examples if "Direct" in path.name)
    (order,) = orders(parse(request.read_bytes(), ""))
    start, end = (NOW.replace(minute=minute, second=0) for minute in (24, 45))
    assert order == Order(order.id, start, end, 10, True)
    market.acknowledge_document(request, tmp_path / "a.xml", NOW, response=tmp_path / "r.xml")
    ours, theirs = (
        [
            (e.tag, (e.text or "").strip().removesuffix(".000"))
            for e in etree.parse(path).iter("{*}*")
        ]
        for path in (tmp_path / "r.xml", response)
    )
    assert ours[2:] == theirs[2:]  # all but the document's own id
