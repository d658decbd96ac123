import shakekit as sk
from shakekit.reports.records import sections
from tests.measures.helpers import shaking


def test_the_page_lists_a_lone_period_and_names_other_settings():
    records = [shaking(1), shaking(2)]
    table = sk.measure(records, "CAV5,SA(1)", damping=0.02, cav5_threshold=4.9)
    first = sections(table)[0]
    assert list(first.tables["Values"]) == ["record", "CAV5 GM [g*s]", "SA(1) RotD50 [g]"]
    assert "damping=0.02; cav5_threshold=4.9" in first.text
