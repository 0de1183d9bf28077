import json

from db.fits import latest_fit
from db.studies import StoredStudy, add_study, find_study
from models.notices import Notice
from tests.support.databases import add_fit, some_fit, sql, store

POOR = Notice("poor-fit", "the fit is poor. It misses a dip", "Raise --order")


def parts(notices):
    return [(notice.code, notice.cause, notice.remedy) for notice in notices]


def test_a_warning_comes_back_with_its_parts_and_its_column_holds_the_text(database, location):
    store(database, family="f")
    add_fit(database, 1, some_fit(warnings=(POOR,)), {})
    assert parts(latest_fit(database, 1).fit.warnings) == parts([POOR])
    [(column,)] = sql(location, "SELECT CAST(warnings AS TEXT) FROM fits")
    assert json.loads(column) == ["the fit is poor. It misses a dip. Raise --order"]

    add_study(database, "f", "length", "key", StoredStudy({"by": {"a": [POOR, "text"]}}, ()))
    details = find_study(database, "key").details
    assert details == {"by": {"a": [POOR, "text"]}}
    assert parts(details["by"]["a"][:1]) == parts([POOR])


def test_the_warnings_of_earlier_releases_are_notices_too(database, location):
    store(database)
    add_fit(database, 1, some_fit(), {})
    texts = ["the feed line is 2 ns long", "noisy"]
    sql(location, f"UPDATE fits SET notices = NULL, warnings = '{json.dumps(texts)}'")
    found = latest_fit(database, 1).fit.warnings
    assert list(found) == texts
    assert [notice.code for notice in found] == ["lossy-line", "stored"]
