import pytest

from inv_envs import InputError
from train.classroom.scale import Scale


def test_marks_lie_on_lines_between_the_points():
    scale = Scale.parse("25%=2, 1=10, 5=6")
    assert [scale.mark(gap) for gap in (-1e-12, 0.01, 0.03, 0.15, 9)] == [10, 10, 8, 4, 2]
    assert Scale.parse(str(scale)) == scale


@pytest.mark.parametrize(
    "text", ["", "1=10", "1=A,2=B", "0,5=10,5=0", "1=5,1=4", "1=5,2=6", "-1=5,2=0", "0=inf,1=0"]
)
def test_a_bad_scale_is_refused(text):
    with pytest.raises(InputError, match="scale"):
        Scale.parse(text)
