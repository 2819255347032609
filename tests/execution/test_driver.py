"""The driver asks for points and stores outcomes in groups."""

from concurrent.futures import Executor, Future

import numpy as np
import pytest

import fastrbf
from fastrbf.journal import disk
from tests.toys import BOX, Walk, bowl


class Instant(Executor):
    """All its evaluations have ended by the time the driver looks."""

    def submit(self, function, /, *args):
        future = Future()
        future.set_result(function(*args))
        return future


def run(path, **keywords):
    keywords |= {"workers": Instant(), "max_pending": 50, "max_evals": 50, "journal": path}
    return fastrbf.minimize(bowl, BOX, method=Walk(), seed=0, **keywords)


@pytest.mark.parametrize("batch_size", [None, 50])
def test_a_group_is_on_the_disk_before_the_search_uses_it(tmp_path, monkeypatch, batch_size):
    path, synced, seen = tmp_path / "run.jsonl", [], []
    monkeypatch.setattr(disk, "sync_folder", lambda folder: None)
    monkeypatch.setattr(disk, "sync", lambda _: synced.append(path.read_text().count('"told"')))
    run(path, batch_size=batch_size, callback=lambda r: seen.append((r.nfev, synced[-1])))
    assert seen == [(count, 50) for count in range(1, 51)]
    assert len(synced) == (4 if batch_size else 3)  # The header, asked, held and told.


def test_an_interrupt_within_a_group_keeps_each_outcome_once(tmp_path):
    def callback(result):
        if result.nfev == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        run(tmp_path / "run.jsonl", callback=callback)
    stored = fastrbf.read_journal(tmp_path / "run.jsonl").history.x
    assert len(stored) == len(np.unique(stored, axis=0)) == 50
    np.testing.assert_array_equal(caught.value.partial_result.history.x, stored)
