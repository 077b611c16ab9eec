"""A plan goes back into the real gufe, in the Python that PAIRDESIGN_GUFE names or in this one."""

import importlib.util
import os
import subprocess
import sys

import pytest

from pairdesign import find_design, network, write_layout

PYTHON = os.environ.get("PAIRDESIGN_GUFE") or (importlib.util.find_spec("gufe") and sys.executable)
pytestmark = pytest.mark.skipif(not PYTHON, reason="needs gufe")

MAKE = """
import itertools, pathlib
from gufe import LigandAtomMapping, LigandNetwork, SmallMoleculeComponent
from rdkit import Chem
from rdkit.Chem import AllChem

ligands = []
for smiles in "CC", "CCO", "CCN", "CCC":
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.Compute2DCoords(molecule)
    ligands.append(SmallMoleculeComponent(molecule, name=smiles))
edges = [
    LigandAtomMapping(b, a, {0: 0, 1: 1}, {"score": 0.9 - k / 10})
    for k, (a, b) in enumerate(itertools.combinations(ligands, 2))
]
edges.append(LigandAtomMapping(ligands[0], ligands[1], {0: 0}, {"score": 0.1}))
pathlib.Path("all.graphml").write_text(LigandNetwork(edges).to_graphml())
"""
READ = """
import pathlib
from gufe import LigandNetwork

whole, plan = (
    LigandNetwork.from_graphml(pathlib.Path(name).read_text())
    for name in ("all.graphml", "plan.graphml")
)
assert plan.nodes == whole.nodes and plan.edges < whole.edges and plan.is_connected()
for edge in plan.edges:
    print(edge.componentA.name, edge.componentB.name, len(edge.componentA_to_componentB))
"""


def in_gufe(script):
    done = subprocess.run([PYTHON, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_gufe_reads_the_chosen_edges_as_it_wrote_them(in_empty_folder):
    in_gufe(MAKE)
    with pytest.warns(UserWarning, match="better of the mappings"):
        problem = network("all.graphml", contrasts=["CCO-CC", "CCN-CC", "CCC-CC"])
    design = find_design(problem, 4, existing=[("CCO", "CC")] * 2)
    with pytest.warns(UserWarning, match="plan repeats"):
        write_layout(design, "plan.graphml")
    assert sorted(in_gufe(READ).splitlines()) == sorted({f"{a} {b} 2" for a, b in design.labels})
