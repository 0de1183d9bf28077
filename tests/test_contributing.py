"""What an outsider needs: the list of outside files, and a CI that runs without them."""

import hashlib
from types import SimpleNamespace

from benchmarks.gather import gather
from tests import conftest
from tests.support.needs import shared


def test_every_outside_file_is_listed_with_its_checksum():
    assert gather(shared("data/public"), None) == []


def test_only_files_with_the_right_checksum_are_gathered(tmp_path):
    origin, listing = tmp_path / "hub/owner/project/abc123", tmp_path / "list.tsv"
    origin.mkdir(parents=True)
    (origin / "good one.s1p").write_bytes(b"good")
    (origin / "changed.s1p").write_bytes(b"changed")
    digest = hashlib.sha256(b"good").hexdigest()
    listing.write_text(
        "file\trepository\tcommit\tpath\tsha256\trms_limit\treference_order\n"
        f"a/good.s1p\towner/project\tabc123\tgood one.s1p\t{digest}\t0.006\t8\n"
        f"a/changed.s1p\towner/project\tabc123\tchanged.s1p\t{digest}\t-\t-\n"
        f"a/gone.s1p\towner/project\tabc123\tgone.s1p\t{digest}\t-\t-\n"
    )
    faults = gather(tmp_path / "out", (tmp_path / "hub").as_uri(), listing)
    assert [fault.partition(":")[0] for fault in faults] == ["a/changed.s1p", "a/gone.s1p"]
    assert [path.name for path in (tmp_path / "out/a").iterdir()] == ["good.s1p"]
    assert (tmp_path / "out/targets.tsv").read_text().splitlines()[1:] == ["a/good.s1p\t0.006\t8"]


def test_ci_allows_a_skip_for_the_outside_files_only_where_their_folder_is_missing(
    tmp_path, monkeypatch
):
    test = SimpleNamespace(get_closest_marker=lambda name: None)
    monkeypatch.setattr(conftest, "SHARED", tmp_path / "shared")
    assert conftest.may_skip(test, "needs ../shared/cases")
    assert not conftest.may_skip(test, "needs the program ngspice")
    (tmp_path / "shared").mkdir()
    assert not conftest.may_skip(test, "needs ../shared/cases")
