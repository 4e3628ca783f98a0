"""`verify` on the command line."""

import dataclasses
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from fadecore import sim
from fadecore.cli.report import Report
from fadecore.sim.checks.accuracy import SUBJECTS
from fadecore.sim.commands.verify import Verification


def verify(options: Namespace) -> Report:
    beside = options.spec if os.path.isdir(options.spec) else ""
    junit = options.junit or Path(beside) / "verify-results.xml"
    result = sim.verify(
        options.spec,
        simulator=options.simulator,
        junit=junit,
        waves=options.waves,
        seed=options.seed,
        rows=options.rows,
        force=options.force,
    )
    lines = [
        f"  FAIL  {check.name}: {check.failure}" if check.failure else f"  pass  {check.name}"
        for check in result.checks
    ]
    measured = dict(result.measurements)
    for measure, subject in SUBJECTS.items():
        for name, score in measured.pop(measure, {}).items():
            lines.append(
                f"{name} against {subject}: {score['measured_db']:.1f} dB "
                f"(limit {score['limit_db']:.1f} dB)"
                + (", in the bit-accurate model" if score.get("is_model") else "")
            )
    for name, figure in measured.items():
        label = name.replace("_", " ")
        stated = f"{'at most ' if figure.get('is_limit') else ''}{figure['datasheet']}"
        lines.append(f"{label}: {figure['measured']:g} (datasheet {stated})")
    lines += [f"wrote {path}" for path in (junit, options.waves) if path]
    data = verification_data(result) | {"junit": junit, "waves": options.waves}
    return Report("\n".join([*lines, verdict(result)]), data, result.warnings, result.passed)


def verdict(result: Verification) -> str:
    passed = sum(check.failure is None for check in result.checks)
    return (
        f"{'PASS' if result.passed else 'FAIL'}: {result.name}.v passes {passed} of "
        f"{len(result.checks)} checks in {result.simulator}"
    )


def verification_data(result: Verification) -> dict[str, Any]:
    return {"passed": result.passed, **dataclasses.asdict(result)}
