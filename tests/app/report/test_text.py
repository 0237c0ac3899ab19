import pytest

from app.report import text


@pytest.mark.parametrize(
    ("ends", "written"),
    [
        ((140.21, 140.44), "140.210 to 140.440"),
        ((-1234.5, 5678.9), "−1,234 to 5,679"),
        ((-0.0001, 2.0), "0.00 to 2.00"),
        ((1e-9, 3e-9), "1e−09 to 3e−09"),
        ((0.0, 0.0), "0 to 0"),
    ],
)
def test_an_interval_has_the_digits_that_its_width_needs(ends, written):
    assert text.interval(ends) == written


def test_rounding_never_makes_a_share_none_or_all():
    shares = [text.percent(share) for share in (0, 0.001, 0.5, 0.999, 1)]
    assert shares == ["0%", "under 1%", "50%", "over 99%", "100%"]


def test_a_shortened_label_keeps_both_ends():
    assert text.shorten("blood pressure at week 12", 15) == "blood p…week 12"
    assert text.shorten("治療前の血圧（収縮期）", 10) == "治療…期）"
    assert text.shorten("a\x01b", 10) == "ab"
