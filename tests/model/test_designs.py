import json

import numpy as np
import pytest

from fadecore.model import InputError, design

from support import ROOT, designed, small_bem_spec, small_tracker_spec, spline_spec


@pytest.mark.parametrize(
    "spec", [small_tracker_spec(), small_bem_spec(), spline_spec(weights="schoenberg")]
)
def test_a_stored_design_loads_whole(spec, tmp_path):
    stored = designed(spec).to_json()
    (tmp_path / "design.json").write_text(json.dumps(stored))
    assert design(tmp_path).to_json() == stored
    assert design(tmp_path).spec == designed(spec).spec


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests" / "released").glob("format-*/*")), ids=lambda p: p.name
)
def test_released_designs_still_give_their_recorded_codes(folder):
    recorded = json.loads((folder / "vectors.json").read_text())
    outputs = design(folder).fixed.model().process_codes(np.array(recorded["input"])[:, None])
    assert outputs[:, :, 0].tolist() == recorded["output"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format_version=2), "upgrade fadecore"),
        (lambda d: d.pop("fixed"), "'fixed' is missing"),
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
