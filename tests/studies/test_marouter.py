"""Against SUMO's marouter, whose logit assignment is congestion-based C-logit with a linear delay."""

import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support.networks import small

# Nodes and seconds. Four routes from 1 to 6, all of which overlap.
LINKS = [(1, 2, 20), (2, 3, 60), (2, 4, 80), (3, 4, 30), (3, 5, 100), (4, 5, 70), (2, 5, 190), (5, 6, 20)]
TRIPS, THETA, BETA, SPEED = 1500, 0.02, 40.0, 10


@pytest.mark.skipif(
    not (shutil.which("marouter") and shutil.which("netconvert")), reason="SUMO is not installed."
)
def test_the_volumes_are_those_of_marouter(tmp_path):
    nodes = [
        f'<node id="{n}" x="{100 * n}" y="{30 * (n % 3) ** 2}" type="unregulated"/>' for n in range(1, 7)
    ]
    edges = [
        f'<edge id="{link}" from="{a}" to="{b}" priority="-1" speed="{SPEED}" length="{SPEED * seconds}"/>'
        for link, (a, b, seconds) in enumerate(LINKS, 1)
    ]
    files = {
        "nodes.xml": f"<nodes>{''.join(nodes)}</nodes>",
        "edges.xml": f"<edges>{''.join(edges)}</edges>",
        "zones.xml": '<additional><taz id="a" edges="1"/><taz id="b" edges="8"/></additional>',
        "trips.txt": f"$OR;D2\n0.00 1.00\n1.00\na b {TRIPS}\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for command in (
        "netconvert -n nodes.xml -e edges.xml -o net.xml --no-internal-links",
        "marouter -n net.xml --additional-files zones.xml --od-matrix-files trips.txt -o routes.xml "
        "--netload-output loads.xml --precision 6 --weights.minor-penalty 0 --assignment-method SUE "
        f"--route-choice-method logit --logit.theta {THETA} --logit.beta {BETA} --logit.gamma 1 "
        "--paths 10 --paths.penalty 100 --max-alternatives 10 --max-inner-iterations 99999 --tolerance 1e-9",
    ):
        subprocess.run([*command.split(), "--xml-validation", "never"], cwd=tmp_path, check=True)
    loads = {
        int(edge.get("id")): edge.get("entered")
        for edge in ElementTree.parse(tmp_path / "loads.xml").iter("edge")
    }

    # A lane of that priority takes t (1 + 2 v / (1.3 × 2000)).
    case = small([(a, b, 1, seconds) for a, b, seconds in LINKS], {(1, 6): TRIPS}, capacity=2600.0, b=2.0)
    ours = case.with_links(power=1.0).solved(THETA, beta=BETA, commonality="congestion").results().trips_ab
    np.testing.assert_allclose(ours, [float(loads[link]) for link in ours.index], rtol=0, atol=0.01)
