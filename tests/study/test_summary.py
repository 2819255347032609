import pickle

import numpy as np

import fastrbf
from tests.toys import Walk


def test_a_result_prints_briefly_and_markup_stays_text():
    variables = {"<b>": fastrbf.Categorical(["<script>", "&"]), "size": (0, 1)}
    result = fastrbf.minimize(
        lambda p: {"mass": p["size"], "curve": np.ones(5000)},
        variables,
        objective="mass",
        method=Walk(),
        max_evals=5,
    )
    text, table = repr(result), result._repr_html_()
    assert len(text) < 400 and f"mass = {result.fun:.6g}" in text and "5000 in all" in text
    assert "&lt;b&gt;" in table and "<b>" not in table
    assert repr(pickle.loads(pickle.dumps(result))) == text


def test_an_empty_result_prints_and_has_no_importances():
    result = fastrbf.Optimizer([(0, 1)]).result()
    assert "Nothing has been evaluated" in repr(result)
    assert result.importances is None
    assert not hasattr(result, "front")
