import pytest

from pipeline.errors import InputError
from pipeline.read.ids import join_ids
from pipeline.record import Record
from tests.pipeline.zones.town import counts


@pytest.mark.parametrize(
    ("given", "zones", "positions", "mended"),
    [
        (["NA", "7", "007"], ["007", "7", "NA"], [2, 1, 0], []),
        (["7", "10.0", "99"], ["007", "010"], [0, 1, -1], [2]),
        (["\ufeff7", "8\u200b", "9"], ["7", "8", "9"], [0, 1, 2], [2]),
        (["007", "7"], ["007", "8"], [0, -1], []),
        (["1.1", "100", "A1"], ["01.10", "1", "a1", "10"], [0, -1, 2], [2]),
    ],
)
def test_ids_match_exactly_or_beyond_doubt(given, zones, positions, mended):
    record = Record()
    assert join_ids(given, zones, "t.csv", record).tolist() == positions
    assert counts(record, "repaired") == mended


@pytest.mark.parametrize(
    ("given", "zones", "words"),
    [
        (["7.0"], ["007", "7"], "could be zone 007 or 7"),
        (["7", "7"], ["007", "7"], "merged the two"),
        (["5.3033E+10"], ["53033000100"], "exponent form"),
        (["x"], ["a"], "None of its ids"),
    ],
)
def test_doubtful_ids_are_refused(given, zones, words):
    with pytest.raises(InputError, match=words):
        join_ids(given, zones, "t.csv", Record())
