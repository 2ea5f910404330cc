import pytest

from actionmix.files import atomic_write, check_writable
from actionmix.models.errors import InputError


def test_the_target_appears_only_at_the_end(tmp_path):
    target = tmp_path / "fit.nc"
    with atomic_write(target) as temporary:
        assert (temporary.parent, temporary.suffix) == (tmp_path, ".nc")
        temporary.write_text("new")
        assert not target.exists()
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "new"


def test_an_interruption_keeps_the_old_file(tmp_path):
    target = tmp_path / "fit.nc"
    target.write_text("old")

    def interrupted():
        with atomic_write(target) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


def test_check_writable_names_the_obstacle_and_leaves_nothing(tmp_path):
    check_writable(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="does not exist"):
        check_writable(tmp_path / "absent" / "fit.nc")
    with pytest.raises(InputError, match="is a folder"):
        check_writable(tmp_path)
