import numpy as np
import pytest

from ttdctl.instruments.positioners.table_note import Move, TableNote


def test_ctrl_c_while_a_move_is_noted_leaves_the_last_note_for_another_bench_file(tmp_path):
    class Interrupting:
        def tolist(self):
            raise KeyboardInterrupt

    note = TableNote(tmp_path / "bench.yaml", "COM4", 1)
    note.write(Move(np.array([0.0]), np.array([-15.859375])))
    note.write(Move(np.array([0.0]), np.array([5.0])))  # shorter than the one before
    with pytest.raises(KeyboardInterrupt):
        note.write(Move(np.array([5.0]), Interrupting()))
    assert TableNote(tmp_path / "other.yaml", "COM4", 1).take_over().to_deg == [5.0]
