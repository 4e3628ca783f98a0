"""Named power-delay profiles: delays in ns, and powers in dB."""


def _profile(delays: str, powers: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
    return tuple(map(float, delays.split())), tuple(map(float, powers.split()))


PROFILES = {
    "flat": _profile("0", "0"),
    "pedestrian-a": _profile("0 110 190 410", "0 -9.7 -19.2 -22.8"),
    "pedestrian-b": _profile("0 200 800 1200 2300 3700", "0 -0.9 -4.9 -8 -7.8 -23.9"),
    "vehicular-a": _profile("0 310 710 1090 1730 2510", "0 -1 -9 -10 -15 -20"),
    "epa": _profile("0 30 70 90 110 190 410", "0 -1 -2 -3 -8 -17.2 -20.8"),
    "eva": _profile(
        "0 30 150 310 370 710 1090 1730 2510", "0 -1.5 -1.4 -3.6 -0.6 -9.1 -7 -12 -16.9"
    ),
    "etu": _profile("0 50 120 200 230 500 1600 2300 5000", "-1 -1 -1 0 0 0 -3 -5 -7"),
    "typical-urban": _profile(
        "0 217 512 514 517 674 882 1230 1287 1311 1349 1533 1535 1622 1818 1836 1884 1943 "
        "2048 2140",
        "-5.7 -7.6 -10.1 -10.2 -10.2 -11.5 -13.4 -16.3 -16.9 -17.1 -17.4 -19 -19 -19.8 -21.5 -21.6 "
        "-22.1 -22.6 -23.5 -24.3",
    ),
}
