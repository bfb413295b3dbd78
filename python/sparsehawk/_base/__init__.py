"""What every layer uses: errors, checks, nodes, frames, archives and the memory limit."""

from sparsehawk import _core as _core
