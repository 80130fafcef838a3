from ventsync.log.append_file import AppendFile


def test_a_file_that_was_taken_away_and_put_back_is_not_overwritten(tmp_path):
    path, file = tmp_path / "table.csv", AppendFile("header\n")
    file.unsynced += b"first row\n"
    file.write(path, sync=True)
    path.rename(tmp_path / "away")
    assert file.renew_if_lost(path)
    file.write(path, sync=True)
    assert path.read_bytes() == b"header\n"
    (tmp_path / "away").rename(path)
    file.unsynced += b"next\n"
    file.write(path, sync=True)
    assert path.read_bytes() == b"header\nfirst row\n\0\nnext\n"
