"""Every message in the source has its translation, in every language."""

from string import Formatter

import pytest

from regelwerk.language.translation import available
from scripts import messages as script
from scripts.messages import FORMER, messages, translations


@pytest.fixture(scope="module")
def source():
    return messages()


def placeholders(template):
    """A singular may say "one" in place of its count."""
    parts = Formatter().parse(template)
    return {tuple(part[1:]) for part in parts if part[1] not in (None, "count")}


def forms(text):
    return [text] if isinstance(text, str) else list(text)


@pytest.mark.parametrize("code", available()[1:])
def test_no_message_lacks_a_translation_and_none_is_left_over(source, code):
    """`python scripts/messages.py CODE` brings the files up to the source."""
    known = {id for id, text in translations(code).items() if all(forms(text))}
    assert [id for id in source if id not in known] == []
    assert known - set(source) == set(translations(code, FORMER))


def test_a_reworded_message_keeps_its_translation_for_stored_results(tmp_path, monkeypatch):
    (tmp_path / "de").mkdir()
    (tmp_path / "de/a.po").write_text('msgid "Old"\nmsgstr "Alt"\n\nmsgid "Draft"\nmsgstr ""\n')
    monkeypatch.setattr(script, "CATALOGUES", tmp_path)
    monkeypatch.setattr(script, "messages", lambda: {"New": "a/b.py"})
    script.update("de")
    assert translations("de", FORMER) == {"Old": "Alt"}
    assert translations("de", "a") == {"New": ""}


@pytest.mark.parametrize("code", available()[1:])
def test_a_translation_shows_the_same_values_in_the_same_way(code):
    def is_faithful(id, text):
        english = list(map(placeholders, forms(id)))
        least, most = set.intersection(*english), set.union(*english)
        return all(least <= placeholders(form) <= most for form in forms(text) if form)

    assert [id for id, text in translations(code).items() if not is_faithful(id, text)] == []
