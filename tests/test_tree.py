from collections import Counter

from support import ROOT


def test_no_folder_has_more_than_sixteen_modules():
    layers = ("model", "hdl", "boards", "sim", "cli", "tests")
    modules = (path for layer in layers for path in (ROOT / layer).rglob("*.py"))
    counts = Counter(path.parent for path in modules if path.name != "__init__.py")
    assert len(counts) > 30
    assert {folder: count for folder, count in counts.items() if count > 16} == {}
