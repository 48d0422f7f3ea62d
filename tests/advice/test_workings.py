import pytest

import mse


def test_a_rule_shows_the_bound_of_its_own_that_set_the_limit(examples):
    advice = mse.advise("anchovy", "anchovy_survey", workspace=examples, last_limit=300)
    assert advice.workings["from_the_survey"] < advice.workings["floor"] == advice.advice == pytest.approx(0.75 * 300)
