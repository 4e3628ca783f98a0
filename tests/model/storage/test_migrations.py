import pytest

from fadecore.model.storage import migrations


@pytest.mark.parametrize(("version", "steps"), [(1, "ab"), (2, "b"), (3, "")])
def test_a_file_takes_every_later_step_in_order(version, steps, monkeypatch):
    later = [lambda stored, step=step: {"steps": stored["steps"] + step} for step in "ab"]
    monkeypatch.setattr(migrations, "MIGRATIONS", later)
    migrated = migrations.migrate({"format_version": version, "steps": ""})
    assert migrated == {"format_version": 3, "steps": steps}
