import pytest

from fadecore.model import InputError, Spec

from support import pattern_spec, standard_spec

PDSCH = {"channel": "pdsch", "row": 0, "subcarrier": 0, "slot": 0, "resource_blocks": 4}
PDSCH |= {"dmrs_symbols": [2, 11], "scrambling_id": 1}
COMB = {"symbol": 0, "first": 0, "spacing": 6}


def script(spec, settings, width):
    return Spec.from_table(spec).receiver.standard.script(settings, 28, width)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cell_id": 504}, "settings.cell_id = 504"),
        ({"cellid": 1}, "did you mean 'cell_id'"),
        ({"resource_blocks": 25}, "settings.resource_blocks = 25 is more than the core takes"),
        ({"resource_blocks": 7}, "84 subcarriers, and the recording has 72"),
        ({"ports": 4}, "settings.ports = 4"),
        ({"first_slot": 20}, "settings.first_slot"),
        ({"subframes": "DSUD"}, "settings.subframes = 'DSUD'"),
        ({"subframes": "DSUDDDSUDD"}, "settings.dwpts_symbols is missing"),
    ],
)
def test_wrong_lte_settings_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        script(
            standard_spec("lte", resource_blocks=15),
            {"cell_id": 1, "resource_blocks": 6} | changes,
            72,
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dmrs_symbols": [2, 3]}, r"allocations\[1\].dmrs_symbols.*double-symbol DMRS"),
        ({"dmrs_length": 2}, "double-symbol DMRS is not supported"),
        ({"ports": [1004]}, "double-symbol DMRS"),
        ({"transform_precoding": True}, "transform precoding is not supported"),
        ({"frequency_hopping": "intra"}, "frequency hopping is not supported"),
        ({"symbols": [3, 14]}, "dmrs_symbols must be one to four of its own"),
        ({"ports": [1000, 1001]}, "ofdm.ports = 1"),
        ({"subcarrier": 60}, "end at subcarrier 108, and the recording has 96"),
        ({"subcarrier": 36}, r"allocations\[1\] shares elements"),
        ({"row": 28}, "past the recording"),
    ],
)
def test_wrong_nr_allocations_are_named(changes, message):
    allocations = [PDSCH, PDSCH | {"subcarrier": 48} | changes]
    with pytest.raises(InputError, match=message):
        script(standard_spec("nr", resource_blocks=24), {"allocations": allocations}, 96)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (standard_spec("lte", ports=3), "LTE has 1, 2 or 4"),
        (standard_spec("lte", resource_blocks=101), "ofdm.resource_blocks = 101"),
        (standard_spec("lte", mode="2k"), "ofdm.mode has no meaning"),
        (standard_spec("lte", subcarriers=600), "ofdm.subcarriers follows from the standard"),
        (standard_spec("lte", estimator={"kind": "kalman-bem"}), "needs a rectangular grid"),
        (standard_spec("nr", spacing=25000), "ofdm.spacing = 25000"),
        (standard_spec("dvb-t", guard="1/5"), "ofdm.guard = '1/5'"),
        (standard_spec("gsm"), "ofdm.standard = 'gsm'"),
        (pattern_spec(ofdm={"ports": 2}), "ofdm.ports needs ofdm.standard"),
        (
            pattern_spec(pilots={"combs": [COMB | {"symbol": 1}]}),
            r"combs\[0\].symbol must be under",
        ),
        (
            pattern_spec(pilots={"combs": [COMB, {"subcarriers": [96]}]}),
            r"combs\[1\] has a subcarrier past",
        ),
        (pattern_spec(pilots={"combs": [{"first": 3}]}), "give a list, or else first and spacing"),
        (
            pattern_spec(pilots={"combs": [COMB]}, ofdm={"timing_uncertainty_ns": 5000}),
            "under 11111 ns",
        ),
        (
            pattern_spec(channel={"doppler": 3000}, ofdm={"timing_uncertainty_ns": 5000}),
            "2333 Hz.*or under 7000 Hz",
        ),
    ],
)
def test_a_wrong_spec_is_named(spec, message):
    with pytest.raises(InputError, match=message):
        Spec.from_table(spec)


@pytest.mark.parametrize(
    "spec",
    [
        standard_spec("lte", ports=4, channel={"speed_kmh": 50, "carrier": 2e9}),
        standard_spec("nr", delays_ns=[0, 100], powers_db=[0, -3], formats={"input": 14}),
        standard_spec("dvb-t", mode="8K", guard="1/32", frequency={"kind": "linear"}),
        pattern_spec(),
    ],
)
def test_a_spec_reads_back_as_it_was_written(spec):
    read = Spec.from_table(spec)
    assert Spec.from_table(read.to_table()) == read


def test_continual_pilots_join_a_comb_only_where_they_lie_on_its_lattice():
    spec = pattern_spec()
    spec["pilots"]["combs"] += [{"symbol": s, "subcarriers": [14]} for s in range(3)]
    standard = Spec.from_table(spec).receiver.standard
    lattice = standard.lattice(0, 1)
    assert lattice.subcarriers.tolist() == [*range(0, 96, 2)]
    assert lattice.combs.tolist() == [0, 1, 2] * 16
    assert standard.unused == 3 + 2
