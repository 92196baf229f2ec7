import pytest

from ttdctl.errors import FileError, OutputExistsError
from ttdctl.files.output import check_output_folder, write_text, writing


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = write_text(tmp_path / "new" / "a.txt", "first")
    with pytest.raises(OutputExistsError, match="overwrite=True"):
        write_text(path, "second")
    assert path.read_text(encoding="utf-8") == "first"
    write_text(path, "second", overwrite=True)
    assert path.read_text(encoding="utf-8") == "second"


def test_a_failed_write_leaves_the_old_file_and_no_scraps(tmp_path):
    path = write_text(tmp_path / "a.txt", "first")

    def fail_half_way():
        with writing(path, overwrite=True) as scratch:
            scratch.write_bytes(b"sec")
            raise OSError(28, "No space left on device")

    with pytest.raises(FileError, match="No space left"):
        fail_half_way()
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"first"]


def test_a_folder_in_use_or_under_a_file_is_refused(tmp_path):
    path = write_text(tmp_path / "a.txt", "")
    with pytest.raises(OutputExistsError, match="not empty"):
        check_output_folder(tmp_path)
    with pytest.raises(FileError, match="Cannot write in"):
        check_output_folder(path / "below")
