"""A seed's network and outbreak do not change by accident.

Where a change is meant, say so in CHANGELOG.md, and run ``python -m tests.frozen.record digests``.
"""

import json

import pytest

from tests.frozen import seeded_experiments, seeded_networks, seeded_runs
from tests.frozen.comparing import DIGESTS, assert_keeps

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDED = {"networks": seeded_networks, "runs": seeded_runs, "experiments": seeded_experiments}
RECORDED = {x: json.loads((DIGESTS / f"{x}.json").read_text(encoding="utf-8")) for x in SEEDED}


@pytest.mark.parametrize(("kind", "case"), [(x, case) for x in SEEDED for case in SEEDED[x].CASES])
def test_a_seed_keeps_its_result(kind, case):
    assert_keeps(SEEDED[kind].CASES[case](), RECORDED[kind][case], f"{case!r}, among the {kind},")
