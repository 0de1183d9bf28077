import numpy as np

from db.attachments import (
    add_attachment,
    device_performance,
    family_attachments,
    load_performance,
    withdraw_attachments,
)
from db.studies import StoredStudy, add_study, find_study
from models.antenna.performance import Curve
from models.families.statistics import Law
from models.families.trend import Quantity, Trend
from tests.support.databases import store

QUANTITY = Quantity("C1", "C1", "F", "circuit", branch_number=1)
TREND = Trend(
    QUANTITY,
    (1e-13, None),
    (1e-16, None),
    "robust",
    1,
    slope=1 / 3,
    slope_interval=(0.1, 0.5),
    law=Law("linear", (0.1, 1 / 3)),
    order_slopes=((12, None),),
)


def test_a_study_comes_back_exactly_and_only_the_latest_are_kept(database):
    store(database, family="f")
    effects = {"width": (TREND, TREND)}
    with database.write():
        for k in [*range(51), 50]:
            add_study(
                database, "f", "length", f"digest{k}", StoredStudy({"order": k}, (TREND,), effects)
            )
    assert find_study(database, "digest50") == StoredStudy({"order": 50}, (TREND,), effects)
    assert find_study(database, "digest1")
    assert find_study(database, "digest0") is None


def test_the_latest_attachment_of_each_figure_is_in_use(database):
    store(database, "a", family="f")
    first, second = (Curve(np.array([1e9, 2e9]), np.array([value, 0.5])) for value in (0.1, 0.2))
    add_attachment(database, "a", {"efficiency": first, "gain_db": first}, "one.csv")
    add_attachment(database, "a", {"efficiency": second}, "two.csv")
    curves = load_performance(database, family_attachments(database, "f")["a"])
    assert {name: curve.values[0] for name, curve in curves.items()} == {
        "efficiency": 0.2,
        "gain_db": 0.1,
    }
    assert withdraw_attachments(database, "a") == ["efficiency", "gain_db"]
    assert family_attachments(database, "f") == {}


def test_a_device_without_a_family_has_its_attachments(database):
    store(database, "a")
    for value in (0.1, 0.2):
        curve = Curve(np.array([1e9]), np.array([value]))
        add_attachment(database, "a", {"efficiency": curve}, "one.csv")
    assert device_performance(database, "a")["efficiency"].values.tolist() == [0.2]
    withdraw_attachments(database, "a")
    assert device_performance(database, "a") == {}
