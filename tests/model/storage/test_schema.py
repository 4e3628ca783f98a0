import json

import numpy as np
import pytest

from fadecore.model import InputError, design
from fadecore.model.engines.registry import ENGINES
from fadecore.model.storage import migrations

from support import (
    ROOT,
    designed,
    heidari_spec,
    pattern_spec,
    small_bem_spec,
    small_learning_spec,
    small_ofdm_spec,
    small_ray_spec,
    small_tracker_spec,
    spline_spec,
)

SPECS = {
    "tracker": small_tracker_spec(),
    "bem": small_bem_spec(),
    "spline": spline_spec(weights="schoenberg"),
    "decision-directed": small_tracker_spec(pilot_spacing=3),
    "two-stage": small_tracker_spec(decimation=3),
    "ofdm": small_ofdm_spec(ofdm={"subcarriers": 12}, frequency={"kind": "subspace"}),
    "linear-predictor": heidari_spec("linear-predictor", order=4, horizon=2),
    "sinusoid-kalman": small_ray_spec(),
    "learning": small_learning_spec(hardware={"status": True}),
    "least-squares": heidari_spec("linear-predictor", order=2, adaptation="least-squares"),
    "receiver": pattern_spec(),
}
RELEASED = sorted((ROOT / "tests" / "released").glob("format-*/*"))


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_a_stored_design_loads_whole(spec, tmp_path):
    stored = designed(spec).to_json()
    (tmp_path / "design.json").write_text(json.dumps(stored))
    assert design(tmp_path).to_json() == stored
    assert design(tmp_path).spec == designed(spec).spec


def test_every_engine_has_a_released_design():
    assert {type(design(folder).reference) for folder in RELEASED} == set(ENGINES)


@pytest.mark.parametrize("folder", RELEASED, ids=lambda p: p.name)
def test_released_designs_still_give_their_recorded_codes(folder):
    recorded = json.loads((folder / "vectors.json").read_text())
    chosen, inputs = design(folder), np.array(recorded["input"])
    channels = chosen.shape.row_width(1)
    outputs = chosen.fixed.model(channels).process_codes(inputs.reshape(len(inputs), channels, -1))
    assert outputs.ravel().tolist() == np.ravel(recorded["output"]).tolist()


def places(table):
    """Every key at every depth, with the table that holds it."""
    for name, value in table.items():
        yield table, name
        if isinstance(value, dict) and name != "formats":
            yield from places(value)


@pytest.mark.parametrize("folder", RELEASED, ids=lambda p: p.name)
def test_no_damage_to_a_stored_part_gets_past_a_clear_refusal(folder, tmp_path):
    """What still loads must also run."""
    stored, refused = json.loads((folder / "design.json").read_text()), 0
    for table, name in list(places({part: stored[part] for part in ("reference", "fixed")}))[1:]:
        sound = table[name]
        for wrong in (None, "text", -1, 0.5, sound[:-1] if isinstance(sound, list) else 10**12):
            table[name] = wrong
            (tmp_path / "design.json").write_text(json.dumps(stored))
            try:
                chosen = design(tmp_path)
            except InputError:
                refused += 1
                continue
            channels, inputs = chosen.shape.row_width(1), len(chosen.shape.inputs)
            rows = np.ones((3, channels, inputs), complex).squeeze(2 if inputs == 1 else ())
            for part in (chosen.reference, chosen.fixed):
                assert np.isfinite(part.model(channels).process(rows)["estimate"]).all()
        table[name] = sound
    assert refused > 20


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format_version=2), "upgrade fadecore"),
        (lambda d: d.pop("fixed"), "'fixed' is missing"),
        (lambda d: d["fixed"].update(gains=[1]), "'gains' is missing or unknown"),
        (lambda d: d["fixed"]["gain"].pop(), "sizes .* disagree"),
        (lambda d: d["fixed"]["gain"].__setitem__(0, 0.5), "expected finite int64"),
        (lambda d: d["fixed"]["gain"].__setitem__(0, 1 << 20), "do not fit their 16 bits"),
        (lambda d: d["fixed"].update(gain=[-k for k in d["fixed"]["gain"]]), "unstable"),
        (lambda d: d["fixed"]["formats"].pop("state"), "'state' is missing"),
        (lambda d: d["spec"].update(name="x*/ endmodule"), "not a Verilog identifier"),
    ],
)
def test_a_damaged_design_is_refused(damage, message, tmp_path):
    stored = designed(small_tracker_spec()).to_json()
    damage(stored)
    (tmp_path / "design.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=f"design.json.*{message}"):
        design(tmp_path)


def test_a_folder_without_a_design_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"has no design\.json"):
        design(tmp_path)


@pytest.mark.parametrize("folder", RELEASED, ids=lambda p: p.name)
def test_a_released_design_is_written_back_key_for_key(folder):
    """Renaming an attribute must not rename a key: boards' fingerprints are made of them too."""
    stored = json.loads((folder / "design.json").read_text())
    written = json.loads(json.dumps(design(folder).to_json()))
    assert [
        part for part in ("engine", "reference", "fixed") if written[part] != stored[part]
    ] == []


@pytest.mark.parametrize("folder", RELEASED, ids=lambda p: p.name)
def test_each_migration_runs_once_and_in_order(folder, monkeypatch, tmp_path):
    def rename(new):
        return lambda stored: (
            stored | {"spec": stored["spec"] | {"name": stored["spec"]["name"] + new}}
        )

    before = design(folder)
    monkeypatch.setattr(migrations, "MIGRATIONS", [rename("_two"), rename("_three")])
    migrated = design(folder).to_json()
    assert migrated["spec"]["name"] == f"{before.spec.name}_two_three"
    assert (migrated["format_version"], migrated["fixed"]) == (3, before.to_json()["fixed"])
    (tmp_path / "design.json").write_text(json.dumps(migrated))
    assert design(tmp_path).to_json() == migrated
