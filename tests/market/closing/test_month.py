"""The example month: against a separate calculation, and with one input damaged at a time."""

import csv
import random
import shutil
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

import polars as pl
import pytest
from bid_sheets import table
from lxml import etree

from regelwerk import market
from regelwerk.archive.layout import MARK
from regelwerk.results import InputError

QUARTER = timedelta(minutes=15)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    market.write_example(folder := tmp_path_factory.mktemp("example"))
    return folder


def rows_of(file):
    return pl.read_excel(file, infer_schema_length=0).to_dicts()


def save(rows, file, keys=None):
    with file.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, keys or rows[0], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)


@pytest.fixture(scope="module")
def money_files(example, tmp_path_factory):
    """As text, and without the log of units, which is slow to read and bears on no amount."""
    folder = tmp_path_factory.mktemp("text")
    for file in set(example.glob("*.xlsx")) - {example / "units.xlsx"}:
        save(rows_of(file), folder / f"{file.stem}.csv")
    shutil.copytree(example / "orders", folder / "orders")
    return folder


@pytest.fixture
def folder(money_files, tmp_path):
    return shutil.copytree(money_files, tmp_path / "month")


def read(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def when(text):
    return datetime.fromisoformat(text).astimezone(UTC)


def quarter_of(moment):
    return moment.replace(minute=moment.minute // 15 * 15)


def whole(amount, step="0.01"):
    exact = Decimal(amount.numerator) / amount.denominator
    return exact.quantize(Decimal(step), ROUND_HALF_UP)


def secondary_eur(folder):
    """Minute by minute, through the merit order: CH-aFRR §2.2, §5(2)(h, j)."""
    bids, prices = read(folder / "energy-bids.csv"), read(folder / "prices.csv")
    cleared = {(when(p["start"]), p["direction"]): p for p in prices if p["platform"] == "PICASSO"}
    mwh, eur = Counter(), Counter()
    for sample in read(folder / "signal.csv"):
        left, start = Fraction(sample["setpoint_mw"]), quarter_of(when(sample["time"]))
        sign, name, way = (1, "SRE+", "up") if left > 0 else (-1, "SRE-", "down")
        own = [b for b in bids if b["product"] == name and when(b["start"]) == start]
        for price, mw in sorted((sign * Fraction(b["price"]), int(b["mw"])) for b in own):
            taken = min(abs(left), mw)
            left -= sign * taken
            mwh[start, sign] += Fraction(taken, 60)
            eur[start, sign] += Fraction(taken, 60) * max(
                price, sign * Fraction(cleared[start, way]["price"])
            )
    return sum(whole(Fraction(whole(mwh[k], "0.001")) * eur[k] / mwh[k]) for k in mwh if mwh[k])


def test_the_example_agrees_with_a_separate_calculation(cli, example, money_files, tmp_path):
    # Ramps give back at the end what they take at the start, so each order is MW times hours.
    national = Fraction(7 * 180 + 10 * 180 - 5 * 20, 4)
    scheduled = Fraction(10, 4) * Fraction("214.37")
    # 02:22 CET to 02:45. Until 02:30 the bid's 180 is better than the cleared 163.20.
    direct = 8 * (Fraction(8, 60) * 180 + Fraction(15, 60) * Fraction("251.09"))
    eur = whole(national) + whole(scheduled) + whole(direct) + secondary_eur(money_files)
    run = cli("market", "month", example, "--json", "--out", book := tmp_path / "month.xlsx")
    figures = run.json["figures"]
    assert (run.code, figures["month"], figures["quarter_hours"]) == (0, "2026-10", 16 + 20)
    assert (figures["capacity_chf"], figures["energy_eur"]) == (20 * 121.65, float(eur))
    assert "held-afrr" in {check["id"] for check in run.json["checks"]}
    sheets = pl.read_excel(book, sheet_id=0, raise_if_empty=False)
    workings = [own["EUR"].sum() for own in sheets.values() if "EUR" in own.columns]
    assert (len(workings), sum(workings)) == (2, pytest.approx(float(eur), abs=1e-6))

    # Its lines must never pass for Swissgrid's.
    others = [file for file in money_files.iterdir() if file.stem != "statement"]
    again = market.month([*others, book])
    assert (again.verdict, again.check("received").status) == ("review", "skipped")


def test_the_examples_other_files_fit(example):
    planning, bids = example / "planning", example / "energy-bids.xlsx"
    cleared = market.clear(planning / "capacity-bids.xlsx", {"SRL+": 10, "TRL+": 10}, explain=())
    assert cleared.figures["cost_chf"] == 482 + 121
    assert market.replay(planning / "published.csv").figures["reproduced"] == 3
    # The bids name their tender as `clear` takes it, and the publication as Swissgrid does.
    mine = pl.read_excel(planning / "capacity-bids.xlsx").head(1).with_columns(price=0.01)
    (won,) = table(market.replay(planning / "published.csv", bids=mine), "awards")
    assert won["tender"] == "SRL_26_10_25"
    called = market.activate(bids, planning / "needs.xlsx", platforms=example / "platforms.xlsx")
    assert (called.verdict, called.figures["activations"]) == ("pass", 5)
    with pytest.raises(InputError, match="new or empty"):
        market.write_example(example)


def damage(file, rng):
    """Returns whether the files alone can show it, without Swissgrid's statement."""
    rows = read(file)
    keys, row = list(rows[0]), rng.choice(rows)
    key = rng.choice(keys)
    kind = rng.choice(
        ["file", "copy", "column", "heading", "cell", "error", "rows", "unit", "name"]
    )
    if kind == "file":
        file.unlink()
    elif kind == "copy":
        shutil.copy(file, file.with_name("copy.csv"))
    elif kind == "column":
        save(rows, file, [other for other in keys if other != key])
    elif kind in ("heading", "unit"):
        key = next((own for own in keys if "price" in own), key) if kind == "unit" else key
        new = f"{key} [{rng.choice(['USD/MWh', 'kW'])}]" if kind == "unit" else "xyz"
        save([{new if k == key else k: v for k, v in own.items()} for own in rows], file)
    elif kind == "rows":
        first = rng.randrange(len(rows))
        save(rows[:first] + rows[first + rng.choice([1, 20, 999]) :], file, keys)
    else:
        if kind == "name" and "provider" in keys:
            row["provider"] = rng.choice([str.lower, lambda name: name[:-1]])(row["provider"])
        else:
            row[key] = "#N/A" if kind == "error" else ""
        save(rows, file)
    # Nothing else tells of a lost order or award, or of a volume that claims to be in kW.
    is_lost = kind in ("file", "rows") and file.stem in ("activations", "platforms", "awards")
    return not is_lost and kind != "unit"


def amounts(result):
    return result.figures["capacity_chf"], result.figures["energy_eur"]


@pytest.fixture(scope="module")
def sound_amounts(money_files):
    result = market.month(money_files)
    assert result.verdict == "pass"
    return amounts(result)


@pytest.mark.parametrize("seed", range(42))
def test_damage_leaves_the_amount_or_takes_the_pass(folder, sound_amounts, seed):
    files = sorted(folder.glob("*.csv"))
    shows_alone = damage(files[seed % len(files)], random.Random(seed))
    try:
        result = market.month(folder, provider="Synthetic Hydro" if seed % 2 else None)
    except InputError:
        return
    objections = {check.id for check in result.checks if check.status in ("fail", "review")}
    if amounts(result) != sound_amounts:
        assert objections - {"received"} if shows_alone else objections


def test_what_is_missing_is_listed_once_for_each_run(folder):
    save(read(folder / "signal.csv")[:-30], folder / "signal.csv")
    save(read(folder / "prices.csv")[4:], folder / "prices.csv")
    (folder / "statement.csv").unlink()
    (folder / "old.xls").write_text("")
    result = market.month(folder)
    found = [
        (row["what"], row["start"].hour, row["end"].minute) for row in table(result, "missing")
    ]
    assert found[2:] == [("The aFRR signal", 2, 0), ("PICASSO's clearing price", 18, 30)]
    assert [row[0] for row in found[:2]] == ["Swissgrid's statement", "A log of the reserve held"]
    assert (result.verdict, result.figures["unaccounted"]) == ("review", 4)
    assert "old.xls" in result.check("files").message


def test_a_difference_is_listed_with_what_is_owed(folder):
    lines = read(folder / "statement.csv")
    lines[0]["amount"] = str(Decimal(lines[0]["amount"]) - Decimal("0.01"))
    save(lines, folder / "statement.csv")
    result = market.month(folder)
    assert (result.verdict, result.figures["owed_eur"]) == ("fail", Decimal("0.01"))


def changed_order(folder, name, revision, mw):
    (file,) = (folder / "orders").glob("2*.xml")
    tree = etree.parse(file)
    tree.find("{*}order_MarketDocument.revisionNumber").text = str(revision)
    tree.find(".//{*}quantity").text = str(mw)
    tree.write(folder / "orders" / name)


def test_an_orders_last_revision_counts_once(folder, sound_amounts):
    changed_order(folder, "again.xml", 1, 5)
    assert amounts(market.month(folder)) == sound_amounts
    changed_order(folder, "later.xml", 2, 3)
    assert market.month(folder).figures["energy_eur"] == sound_amounts[1] + 2 * 20 // 4


def test_another_programs_order_is_joined_to_its_bid(folder, sound_amounts):
    (file,) = (folder / "orders").iterdir()
    etree.strip_elements(tree := etree.parse(file), "{*}Reason")
    tree.write(file)
    assert market.month(folder).check("platform").status == "review"
    national = market.month(folder, platform="TRE")
    assert (national.verdict, amounts(national)) == ("pass", sound_amounts)
    assert market.month(folder, platform="MARI").figures["unpriced_mwh"] == 1.25


def test_another_months_rows_are_left_out_and_named(folder, sound_amounts):
    award = read(folder / "awards.csv")[0] | {
        "start": "2026-11-02 00:00",
        "end": "2026-11-09 00:00",
    }
    save([award], folder / "november.csv")
    assert market.month(folder).check("month").status == "review"
    named = market.month(folder, month="2026-10")
    assert (named.verdict, amounts(named)) == ("pass", sound_amounts)


def test_the_signal_comes_from_the_gateways_archive(cli, folder, sound_amounts):
    samples = [
        (when(row["time"]), float(row["setpoint_mw"])) for row in read(folder / "signal.csv")
    ]
    (folder / "signal.csv").unlink()
    frame = pl.DataFrame(samples, ["time", "value"], orient="row")
    frame = pl.concat(
        frame.with_columns(signal=pl.lit(name)) for name in ("afrr_received", "other")
    )
    for (hour,), rows in frame.group_by(pl.col("time").dt.strftime("%Y-%m-%d/%H")):
        (file := folder / f"archive/signals/{hour}.parquet").parent.mkdir(
            parents=True, exist_ok=True
        )
        rows.write_parquet(file)
    (folder / "archive" / MARK).write_text('{"format": 1}')
    run = cli("market", "month", folder, "--json")
    assert (run.code, run.json["figures"]["energy_eur"]) == (0, float(sound_amounts[1]))
    assert market.month(folder).check("files").status == "review"
