"""Records ReservoirPy's entry counts and fixed matrices, and NumPy's eigenvalues, for test/initializers."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from reservoirpy import mat_gen
from scipy import sparse

TARGET = Path(__file__).parents[2] / "test" / "nodes" / "initializers" / "recorded.json"


def entries(matrix: Any) -> int:
    return int(np.count_nonzero(matrix.toarray() if sparse.issparse(matrix) else matrix))


def congruential(size: int, links: int, seed: int) -> Any:
    """A random matrix that the tests rebuild from its seed, so that large ones take no room."""
    matrix = np.zeros((size, size))

    def uniform() -> float:
        nonlocal seed
        seed = seed * 48271 % 2147483647
        return seed / 2147483647

    for _ in range(size * links):
        row, column = int(uniform() * size), int(uniform() * size)
        matrix[row, column] += 2 * uniform() - 1
    return matrix


def main() -> None:
    shapes = [[5, 5], [15, 1], [25, 1], [35, 1], [31, 31], [100, 3], [19], [100]]
    sizes = [(10, 2), (17, 3), (31, 5), (100, 2), (100, 10), (316, 5), (316, 32)]
    matrices = [(*size, seed) for size in sizes for seed in range(1, 6)] + [(1000, 5, 1), (1000, 100, 1)]
    recorded = {
        "counts": [
            (shape, connectivity, entries(mat_gen.normal(*shape, connectivity=connectivity, seed=0)))
            for shape in shapes
            for connectivity in (0.1, 5 / 31, 0.5, 0.99)
        ],
        "clusterEntries": entries(mat_gen.cluster(30, 30, p_in=0.255, p_out=0.0, seed=0)),
        "smallWorldLattice": (mat_gen.small_world(7, 7, nb_close_neighbours=4, proba_rewire=0).toarray() != 0) * 1,
        "ring": mat_gen.ring(4, 4, weights=np.array([1.0, 2, -3, 4]), sr=0.5, sparsity_type="dense"),
        "line": mat_gen.line(4, 4, weights=np.array([1.0, 2, -3]), sparsity_type="dense"),
        "scaledOnes": mat_gen.ones(2, 3, input_scaling=np.array([0.5, 2, -1])),
        "radii": [(*matrix, np.abs(np.linalg.eigvals(congruential(*matrix))).max()) for matrix in matrices],
    }
    TARGET.write_text(json.dumps(recorded, default=lambda array: array.tolist()) + "\n")


if __name__ == "__main__":
    main()
