"""The microcircuit, scaled up and shared among the ranks of an MPI job.

Usage: mpiexec -n 2 python -m mpi4py ranks.py DIRECTORY [SCALE [SECONDS]]

Run it again after a kill, with any number of ranks, and it goes on from its last checkpoint.
"""

import sys

import sparsehawk as sh
from microcircuit import microcircuit
from mpi4py import MPI

if not 2 <= len(sys.argv) <= 4:
    sys.exit(__doc__)
directory = sys.argv[1]
scale = float(sys.argv[2]) if sys.argv[2:] else 1.0
end = float(sys.argv[3]) if sys.argv[3:] else 1.0

circuit = microcircuit(scale)
spikes = sh.distributed.simulate(circuit, end, directory, comm=MPI.COMM_WORLD, seed=1)
if MPI.COMM_WORLD.rank == 0:
    counts = dict(spikes.group_by("population").len().collect().rows())
    for name, nodes in circuit.populations.items():
        print(f"{name}: {counts.get(name, 0) / len(nodes) / end:.2f} Hz")
