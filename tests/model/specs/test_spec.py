import re
import tomllib

import pytest

from fadecore.model import InputError, Spec, design, load_spec
from fadecore.model.designers.registry import DESIGNERS
from fadecore.model.specs.template import template

from support import EXAMPLES, bem_spec, small_tracker_spec, spline_spec, tracker_spec


def without(spec, table, key):
    return spec | {table: {k: v for k, v in spec[table].items() if k != key}}


REFUSALS = [
    (tracker_spec(channel={"dopler": 5}), "'channel.dopler' (did you mean 'doppler'?)"),
    (tracker_spec(order=3), "unknown key 'estimator.order'"),
    (tracker_spec() | {"hardwear": {}}, "did you mean 'hardware'"),
    (tracker_spec() | {"channel": 3}, "channel must be a table"),
    (tracker_spec(channel={"doppler": 5500}), "Nyquist limit, symbol_rate / 2 = 5500 Hz: lower"),
    (tracker_spec(channel={"doppler": -1}), "channel.doppler = -1 is not allowed"),
    (tracker_spec(channel={"doppler": 1e-5}), "raise doppler"),
    (tracker_spec(channel={"doppler": float("nan")}), "channel.doppler = nan"),
    (tracker_spec(channel={"snr_db": "30"}), "channel.snr_db = '30' is not allowed: use a number"),
    (tracker_spec(channel={"spectrum": "Jake"}), "did you mean 'jakes'"),
    (tracker_spec(channel={"bandwidth": 5}), 'needs spectrum = "bandpass"'),
    (tracker_spec(channel={"spectrum": "bandpass", "bandwidth": 99}), "channel.bandwidth = 99"),
    (tracker_spec(channel={"speed_kmh": 30, "carrier": 2e9}), "keep one"),
    (without(tracker_spec(channel={"speed_kmh": 30}), "channel", "doppler"), "give both"),
    (without(tracker_spec(), "channel", "doppler"), "channel.doppler is missing"),
    (without(tracker_spec(), "channel", "snr_db"), "channel.snr_db is missing"),
    (without(tracker_spec(), "estimator", "kind"), "kalman-bem, spline"),
    (tracker_spec(kind="kalman"), "did you mean 'kalman-bem'"),
    (tracker_spec(horizon=2.5), "estimator.horizon = 2.5 is not allowed: use a whole number"),
    (tracker_spec(horizon=True), "estimator.horizon = True"),
    (tracker_spec(horizon=5000), "use at most 1979"),
    (tracker_spec(sections=6, block=5), "estimator.block = 5"),
    (tracker_spec(hardware={"channels": 8193}), "hardware.channels = 8193"),
    (tracker_spec(hardware={"clocks_per_sample": 0}), "hardware.clocks_per_sample = 0"),
    (tracker_spec(hardware={"input_bits": 12}, formats={"input": 14}), "contradicts"),
    (tracker_spec(name="2fast"), "name = '2fast' is not a Verilog identifier"),
    (tracker_spec(name="a; $finish"), "not a Verilog identifier"),
    (tracker_spec(name="core\n"), "not a Verilog identifier"),
    (tracker_spec(name="module"), "reserved"),
    (tracker_spec(name="logic"), "reserved"),
    (tracker_spec(name="a__core"), "double underscore"),
    (tracker_spec(formats={"state": 99}), "formats.state = 99"),
    (tracker_spec(formats={"state": {"fraction": 3}}), "add bits"),
    (tracker_spec(formats={"rounding": "up"}), "formats.rounding = 'up'"),
    (small_tracker_spec(formats={"states": 9}), "did you mean 'state'"),
    (small_tracker_spec(formats={"gain": {"rounding": "truncate"}}), "formats.gain.rounding"),
    (spline_spec(gamma=2), "use a spacing of at most 7"),
    (spline_spec(kind="dd", pilot_spacing=6), "power of two"),
    (spline_spec(kind="dd", order=4), "must be odd"),
    (spline_spec(kind="kaiser", order=2, taps=6), "twice order"),
    (spline_spec(kind="kaiser", sinc_spacing=40), "use 8 (pilot_spacing) to 28"),
    (spline_spec(kind="hold", order=1), "unknown key 'estimator.order'"),
    (spline_spec(kind="dft", taps=4, dimension=5), "at most taps = 4"),
    (bem_spec(pilots=1), "a block of 256 needs at least 2"),
    (bem_spec(pilots=0), "use 1 to 256"),
    (bem_spec(pilots=[5, 5, 90]), "in rising order"),
    (bem_spec(pilots=[5, 90, 256]), "from 0 to 255"),
    (bem_spec(pilots=[5, "a"]), "estimator.pilots = 'a'"),
    (bem_spec(dimension=11), "more than 10 pilots can determine"),
    (spline_spec(order=4), "estimator.order = 4"),
    (spline_spec(weights="schoenberg", future=2), 'weights = "optimal"'),
    (spline_spec(future=-3, past=1), "make it 1 to 64"),
]


@pytest.mark.parametrize(("spec", "message"), REFUSALS, ids=[m for _, m in REFUSALS])
def test_a_bad_spec_names_the_key_and_the_remedy(spec, message):
    with pytest.raises(InputError, match=re.escape(message)):
        design(spec)


def test_speed_and_carrier_give_the_doppler():
    spec = without(tracker_spec(channel={"speed_kmh": 30, "carrier": 2e9}), "channel", "doppler")
    assert Spec.from_table(spec).channel.doppler == pytest.approx(55.59, abs=0.01)


def test_a_spec_survives_the_round_trip_through_its_table():
    formats = {"rounding": "truncate", "state": 20, "gain": {"bits": 9, "fraction": 11}}
    spec = Spec.from_table(tracker_spec(formats=formats, sections=5))
    assert Spec.from_table(spec.to_table()) == spec


def test_explicit_formats_are_kept():
    state = {"bits": 20, "fraction": 13, "rounding": "half-even"}
    formats = {"rounding": "truncate", "state": state, "estimate": 11}
    chosen = design(small_tracker_spec(formats=formats, hardware={"input_bits": 12})).fixed.formats
    assert vars(chosen["state"]) == state
    assert (chosen["estimate"].bits, chosen["estimate"].rounding) == (11, "truncate")
    assert chosen["input"].bits == 12


@pytest.mark.parametrize("kind", DESIGNERS)
def test_templates_work_and_mention_every_key(kind):
    text = template(kind)
    assert design(tomllib.loads(text)).warnings == []
    assert all(re.search(rf"^(# )?{key} =", text, re.M) for key in DESIGNERS[kind].rules())


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_examples_beat_their_own_noise_but_for_the_weak_kinds(path):
    chosen = design(path)
    floor = {"dct": 29, "dft": 13, "hold": 19}.get(path.stem, chosen.spec.channel.snr_db or 25)
    assert chosen.predicted_error()["estimate"].fixed_db < -floor


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_specs_saved_on_windows_read_alike(tmp_path, encoding):
    text = "# Größe\n" + (EXAMPLES / "tracker.toml").read_text()
    text = text.replace("[channel]", "[Channel]").replace("kind", "KIND").replace("-bem", "-BEM")
    text = text.replace("name =", "name\N{NO-BREAK SPACE}=")
    (tmp_path / "spec.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_spec(tmp_path / "spec.toml") == load_spec(EXAMPLES / "tracker.toml")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"name = ", "not valid TOML"),
        (b"\x93NUMPY\1\0", "not text"),
        (b"[channel]\ndoppler = 55,5\n", "line 2.*a decimal point, not a comma"),
        (b"name = \x93core\x94\n", "straight quotes"),
        (b"name = 'a'\nName = 'b'", "name is given twice"),
        (b"", "name is"),
    ],
)
def test_an_unreadable_spec_is_named(tmp_path, content, message):
    (tmp_path / "spec.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"spec.toml.*{message}"):
        load_spec(tmp_path / "spec.toml")
