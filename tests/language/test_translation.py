import json
import pickle
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import PurePath
from zoneinfo import ZoneInfo

import pytest

from regelwerk.language import joined, message_of, mid_sentence, say, say_count, translation
from regelwerk.language.packing import packed, unpacked
from regelwerk.language.translation import Language, available, translated
from regelwerk.results import InputError

FRENCH = """
msgid ""
msgstr "Language: fr\\nPlural-Forms: nplurals=2; plural=(n > 1);\\n"

msgid "{count} day"
msgid_plural "{count} days"
msgstr[0] "{count} jour"
msgstr[1] "{count} jours"
"""
GERMAN = """
msgid "{name} gives at most {mw:,.1f} MW on {day}."
msgstr "Am {day} ist die größte Leistung von {name} {mw:,.1f} MW."

msgid "Response time"
msgstr "Reaktionszeit"

msgid "CEST"
msgstr "MESZ"
"""
MESSAGE = say(
    "{name} gives at most {mw:,.1f} MW on {day}.", name="Roß 1.5", mw=1234.56, day=date(2026, 3, 2)
)


@pytest.fixture(autouse=True)
def catalogues(tmp_path, monkeypatch):
    for code, content in (("fr", FRENCH), ("de", GERMAN)):
        (tmp_path / code).mkdir()
        (tmp_path / code / "all.po").write_text(content, "utf-8")
    monkeypatch.setattr(translation, "CATALOGUES", tmp_path)
    monkeypatch.setattr(translation, "_catalogue", translation._catalogue.__wrapped__)


@pytest.mark.parametrize(
    ("name", "zone", "expected"),
    [
        ("en", "Europe/Zurich", "Roß 1.5 gives at most 1,234.6 MW on 2026-03-02."),
        ("de", "Europe/Berlin", "Am 02.03.2026 ist die größte Leistung von Roß 1.5 1.234,6 MW."),
        (
            "de_DE.UTF-8",
            "Europe/Zurich",
            "Am 02.03.2026 ist die größte Leistung von Roß 1.5 1.234,6 MW.",
        ),
        ("de", "Europe/Zurich", "Am 02.03.2026 ist die grösste Leistung von Roß 1.5 1'234.6 MW."),
    ],
)
def test_numbers_and_dates_follow_language_and_country_and_names_stay(name, zone, expected):
    assert Language.named(name).in_zone(zone)(MESSAGE).replace("\u2019", "'") == expected


def test_a_new_language_needs_only_its_catalogue():
    french = Language.named("fr")
    days = [french(say_count("{count} day", "{count} days", count)) for count in (0, 1, 2)]
    assert (available(), days) == (["en", "de", "fr"], ["0 jour", "1 jour", "2 jours"])


def test_the_default_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("REGELWERK_LANG", "de")
    assert (Language.named().code, Language.named("en").code) == ("de", "en")
    with pytest.raises(LookupError):
        Language.named("../de")


def test_only_english_drops_a_titles_capital():
    title = mid_sentence(say("Response time"))
    assert (title, Language("de")(title)) == ("response time", "Reaktionszeit")


def test_a_users_text_is_never_a_template():
    assert translated(["Response time", joined(["{x}"])], Language("de")) == [
        "Response time",
        "{x}",
    ]


@pytest.mark.parametrize(
    "kept",
    [
        lambda x: pickle.loads(pickle.dumps(x)),
        lambda x: unpacked(json.loads(json.dumps(packed(x)))),
    ],
)
def test_a_stored_message_can_still_be_translated(kept):
    at = datetime(2026, 7, 1, 8, tzinfo=ZoneInfo("Europe/Berlin"))
    stored = {"$": [joined([say("Response time"), at, Decimal("1.50")], "; ")]}
    assert kept(stored) == stored
    assert translated(kept(stored), Language("de")) == {
        "$": ["Reaktionszeit; 01.07.2026 08:00:00 MESZ; 1,50"]
    }


def test_a_message_serves_where_a_plain_string_is_needed():
    name = say("{name} ends on {day}", name="A", day=date(2026, 3, 1))
    assert type(str(name)) is type(f"{name}") is str
    assert PurePath(name).name == sys.intern(str(name)) == "A ends on 2026-03-01"


def test_the_message_of_an_error_stays_translatable():
    cause = say("the sheet holds no bid")
    for error in (ValueError(cause), InputError(cause)):
        assert message_of(error) is joined([error]).values["part0"] is cause
    assert message_of(KeyError("a")) == "'a'"
