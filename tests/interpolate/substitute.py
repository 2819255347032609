"""A pytest plugin that puts our interpolator in the place of SciPy's, in SciPy's own tests."""

from fastrbf.interpolate import RBFInterpolator


def pytest_collection_modifyitems(items):
    for item in items:
        assert item.module.RBFInterpolator.__name__ == "RBFInterpolator"
        item.module.RBFInterpolator = RBFInterpolator
