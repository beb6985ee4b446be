import pickle

import pytest

from regelwerk.language import say
from regelwerk.language.options import option, with_flags
from regelwerk.results import Check, InputError, Result, Status


@pytest.mark.parametrize(
    ("named", "argument", "flag"),
    [
        (option("date_order"), "date_order", "--date-order"),
        (option("on_change", True), "on_change=True", "--on-change"),
        (option("timezone", "UTC"), "timezone='UTC'", "--timezone UTC"),
        (option("constants", 0, key="a"), "constants={'a': 0}", "--constant a=0"),
        (option("columns", "P {1}", key="a"), "columns={'a': 'P {1}'}", "--column 'a=P {1}'"),
    ],
)
def test_each_face_has_its_spelling(named, argument, flag):
    error = pickle.loads(pickle.dumps(InputError(say("give {option}", option=named), "a.csv")))
    assert str(error) == f"a.csv: give {argument}"
    assert with_flags(str(error)) == f"a.csv: give {flag}"


def test_a_result_is_respelled_throughout():
    hint = say("Give {option}.", option=option("sheet"))
    check = Check(id="a", title="A", clause="", status=Status.REVIEW, message="", remedy=hint)
    shown = with_flags(Result(title="", headline="", checks=(check,), figures={}, warnings=(hint,)))
    assert shown.warnings == (shown.checks[0].remedy,) == ("Give --sheet.",)
