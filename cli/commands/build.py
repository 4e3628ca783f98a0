"""`build` on the command line."""

from argparse import Namespace

from fadecore import sim
from fadecore.cli.report import Report, table


def build(options: Namespace) -> Report:
    built = sim.build(
        options.spec,
        options.output,
        board=options.board,
        family=options.family,
        clock_mhz=options.clock_mhz,
        seeds=options.seeds,
        pack_registers=options.pack_registers,
        program=options.program,
        simulator=options.simulator,
        force=options.force,
    )
    results = built.results
    labels = {"core": "the core", "total": "with the bridge", "estimated": "the core, estimated"}
    rows = [(label, *results[key].values()) for key, label in labels.items() if key in results]
    lines = [
        f"{results['name']} on the {results['device']}"
        + ("" if results["routed"] else ", unrouted"),
        table([("", "LUTs", "flip-flops", "DSPs", "RAMs"), *rows]),
    ]
    if check := results.get("netlist_simulation"):
        lines.append(f"netlist against the model: {check['result']} ({check['detail']})")
    if results["routed"]:
        target = "the board runs at" if results["board"] else "asked for"
        lines.append(
            f"highest clock: {results['max_clock_mhz']} MHz ({target} {results['clock_mhz']:g}), "
            f"{results['max_samples_per_second'] / 1e6:.4g} million samples/s"
        )
    lines.append(f"wrote the logs, build.json and the datasheet to {options.output}")
    if built.bitstream:
        lines.append(f"wrote {built.bitstream}" + (", and loaded it" if options.program else ""))
    if built.failure:
        lines.append(f"FAIL: {built.failure}")
    data = results | {"bitstream": built.bitstream, "files": built.files}
    return Report("\n".join(lines), data, built.warnings, built.passed)
