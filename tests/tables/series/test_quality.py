from itertools import groupby

import numpy as np
import polars as pl
import pytest
from tables.logs import (
    HEADER,
    START,
    contents,
    deviations,
    expected,
    millihertz,
    read,
    refusal,
    rows,
    text,
)

from regelwerk.tables import Quality

START_MS = int(START.timestamp()) * 1000


def with_value(row, value):
    return f"{row.rpartition(';')[0]};{value}"


def test_gaps_are_counted_and_stay_empty(save):
    log, values = rows(), deviations()
    record = read(save(text(*log[:5], *log[7:20], *log[24:])))
    assert millihertz(record) == values[:5] + [None] * 2 + values[7:20] + [None] * 4 + values[24:]
    assert record.quality == Quality(
        samples=24, gaps=2, missing_s=6, longest_gap_s=4, longest_gap_ms=START_MS + 20_000
    )
    assert record.quality.findings("Europe/Zurich") == [
        "Gaps: 2, in all 6 s. The longest lasts 4 s from 2025-01-15 00:00:05 CET."
    ]


def test_sample_holds_no_longer_than_the_usual_step(save):
    log = rows(step=10)
    del log[3]
    assert millihertz(read(save(text(*log))))[29:41] == [24] + [None] * 10 + [-3]


def test_impossible_values_count_as_missing(save):
    log = rows()
    log[:5] = map(with_value, log, ["45,000", "44,999", "0", "55,001", "55,000"])
    record = read(save(text(HEADER, *log)))
    assert millihertz(record)[:5] == [-5000, None, None, None, 5000]
    assert (record.quality.impossible, record.quality.missing_s) == (3, 3)
    assert "Impossible values: 3" in record.quality.findings("UTC")[1]


def test_record_without_a_possible_value_is_refused(save):
    log = (with_value(row, "60,0") for row in rows())
    assert "frequency_hz has no value from 45 to 55" in refusal(save(text(HEADER, *log)))


def test_first_usable_duplicate_counts(save):
    log = rows()
    log[20:20] = [with_value(log[20], "NaN")]
    log[11:11] = [log[10], with_value(log[10], "50,2")]
    record = read(save(text(*log)))
    assert contents(record) == expected()
    assert record.quality == Quality(samples=30, blank=1, duplicates=3, conflicting_s=1)


def test_rows_out_of_order_are_sorted(small_blocks):
    small_blocks(10)
    frame = pl.DataFrame({"t [s]": range(30), "df_mhz": deviations()})
    record = read(pl.concat([frame[10:20], frame[:10], frame[21], frame[20], frame[22:]]))
    assert millihertz(record) == deviations()
    assert record.quality == Quality(samples=30, out_of_order=2)


@pytest.mark.parametrize("direction", [1, -1])
def test_earlier_of_two_overlapping_files_counts(save, direction):
    log = rows()
    later = [with_value(log[10], "50,2"), *log[11:]]
    files = [save(text(*log[:15]), "b.csv"), save(text(*later), "a.csv")]
    record = read(files[::direction])
    assert contents(record) == expected()
    assert record.quality == Quality(
        samples=30, overlap_s=5, conflicting_s=1, overlapping_files=[str(files[1])]
    )


def test_finer_of_two_overlapping_files_counts(save):
    record = read([save(text(*rows(count=4, step=10)), "a.csv"), save(text(*rows()), "b.csv")])
    assert millihertz(record) == deviations() + [-40] * 10


def test_jitter_makes_no_gaps():
    times = np.arange(200) + np.random.default_rng(1).uniform(-0.2, 0.2, 200)
    record = read(pl.DataFrame({"t [s]": times, "df_mhz": deviations(200)}))
    assert (record.tick_ms, millihertz(record)) == (1000, deviations(200))


@pytest.mark.parametrize("seed", range(10))
def test_frozen_stretches_agree_with_a_plain_count(seed):
    lengths = np.random.default_rng(seed).choice([1, 2, 149, 298, 299, 300, 301, 700], 40)
    values = np.repeat(deviations(40), lengths)
    frozen = [n for _, run in groupby(values) if (n := len(list(run))) >= 300]
    quality = read(pl.DataFrame({"t": range(len(values)), "df_mhz": values})).quality
    assert (quality.freezes, quality.frozen_s) == (len(frozen), sum(frozen))
    assert quality.first_freeze_ms == lengths[: np.argmax(lengths >= 300)].sum() * 1000
    assert quality.findings("UTC")[0].startswith("Frozen stretches")
    assert quality.findings("UTC", frozen=False) == []
