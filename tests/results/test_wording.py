import pytest

from regelwerk.language import say
from regelwerk.language.text import restored
from regelwerk.language.translation import Language
from regelwerk.results.wording import from_wording, wording


def test_a_sentence_comes_back_ready_for_any_language():
    (text,) = from_wording(wording([say("The operating point stays at {mw:.5g} MW.", mw=2.5)]))
    assert text == "The operating point stays at 2.5 MW."
    assert Language("de", "DE")(text) == "Der Arbeitspunkt bleibt bei 2,5 MW."


@pytest.mark.parametrize(
    "content",
    [
        "",
        wording([say("pass")])[:-9],
        wording([3]),
        wording([restored("1", "{lost}", {}, None)]),
        wording([restored("1", "{mw:9999}", {"mw": 1}, None)]),
        wording([restored("x", "{mw:.2f}", {"mw": "x"}, None)]),
    ],
)
def test_what_is_damaged_is_not_used(content):
    assert from_wording(content) is None
