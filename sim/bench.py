"""The cocotb tests that `verify` runs. The top level is the generated module itself.

The environment says what to test: FADECORE_DESIGN is the generated folder. FADECORE_SEED,
FADECORE_ROWS and FADECORE_MEASUREMENTS (a JSON file to write) are optional, and with
FADECORE_LONG_RUN=0, or where Verilator cannot run, the test that needs it is left out.
"""

import cocotb

from .benches.environment import DESIGN

if DESIGN.shape.is_paced:
    from .benches.paced import TESTS
else:
    from .benches.receiver import TESTS

for _test in TESTS:
    _test.__module__ = __name__  # which reports give as the tests' class
    globals()[_test.__name__] = cocotb.test()(_test)
