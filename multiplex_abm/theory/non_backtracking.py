"""The spectral radius of a weighted non-backtracking matrix.

Iteration needs no matrix, and settles most networks. On chains and other thin networks it
stalls, since the eigenvalues crowd together; there the matrix is cheap to build and factorise.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from multiplex_abm.errors import ConvergenceError
from multiplex_abm.theory.pairs import Pairs
from multiplex_abm.theory.perron import perron_pair

MAX_RESTARTS = 1000
_POWER_STEPS = 200
_FEW_RESTARTS = 20
_FEW_PAIRS = 200
_MOST_WORK = 1e10  # operations in one factorisation


class Generation(NamedTuple):
    """The matrix that takes the transmissions along each pair to the next generation's.

    Attributes:
        chances: Each pair's transmissions, for each one to its source from someone else.
        at_risk: Each person's chance of not being immune.
        returns: With reinfection, a pair's transmissions for each one to its target.
    """

    pairs: Pairs
    chances: np.ndarray
    at_risk: np.ndarray
    returns: np.ndarray | None = None

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        """Multiply a vector over pairs."""
        others = self.pairs.any_of(vector, np.zeros(len(self.at_risk)), self.at_risk, 0.0)[0]
        if self.returns is None:
            return np.multiply(others, self.chances, out=others)
        return self.chances * others + self.returns * others[self.pairs.reverse]

    def leading(self) -> tuple[float, np.ndarray]:
        """Return the radius, and a vector that repeated steps turn into its eigenvector.

        Power iteration settles most networks in a few dozen sweeps.
        """
        if not self.chances.any():
            return 0.0, self.chances
        vector = self.chances / self.chances.sum()
        radius, checkpoint = 0.0, math.inf
        for count in range(_POWER_STEPS):
            image = self(vector)
            last, radius = radius, float(image.sum())
            if radius == 0:
                return 0.0, image
            image /= radius
            if abs(radius - last) < 1e-10 * radius and np.abs(image - vector).sum() < 1e-6:
                return radius, image
            if count % 10 == 9:
                residual = np.abs(image - vector).sum()
                if residual > 0.4 * checkpoint:
                    break
                checkpoint = residual
            vector = image
        return _by_parts(*self[:3]) if self.returns is None else _eigenpair(self)

    def eigenvector(self) -> np.ndarray:
        """Return the leading eigenvector, summing to 1; or zeros if the radius is 0."""
        radius, vector = self.leading()
        if radius == 0:
            return 0 * vector
        can_factorise = _factorising_work(self.pairs) <= _MOST_WORK
        for _ in range(20 * (_FEW_RESTARTS if can_factorise else MAX_RESTARTS)):
            vector = vector / vector.sum()
            image = self(vector) / radius
            if np.abs(image - vector).sum() < 1e-6:
                return vector
            vector = vector + image  # keeping the old half damps the cycles of a periodic network
        if can_factorise:
            vector = perron_pair(self.matrix())[1]
            return vector / vector.sum()
        raise ConvergenceError("the early mix of cases between the layers did not converge")

    def matrix(self) -> sparse.coo_array:
        """Build the matrix itself."""
        pairs, size = self.pairs, len(self.chances)
        owned = sparse.csr_array((np.ones(size), np.arange(size), pairs.indptr))
        rows, siblings = (owned.T @ owned).nonzero()
        rows, columns = rows[rows != siblings], pairs.reverse[siblings[rows != siblings]]
        others = sparse.csr_array(
            (self.at_risk[pairs.owners()[rows]], (rows, columns)), (size, size)
        )
        matrix = sparse.diags_array(self.chances) @ others
        if self.returns is not None:
            matrix += sparse.diags_array(self.returns) @ others[pairs.reverse]
        matrix.eliminate_zeros()
        return matrix.tocoo()


def _by_parts(pairs: Pairs, chances: np.ndarray, at_risk: np.ndarray) -> tuple[float, np.ndarray]:
    """Take the trees and bare rings apart, whose eigenvalues defeat an iterative solver."""
    n, owners = len(at_risk), pairs.owners()
    targets = owners[pairs.reverse]
    factors = chances * at_risk[owners]
    in_core = _core(owners, targets, (factors > 0) & (factors[pairs.reverse] > 0), n)
    if not in_core.any():
        return 0.0, 0 * chances
    links = np.ones(np.count_nonzero(in_core), dtype=bool), (owners[in_core], targets[in_core])
    component = connected_components(sparse.coo_array(links, shape=(n, n)), directed=False)[1]
    branches = np.bincount(component, np.bincount(owners[in_core], minlength=n) > 2) > 0
    part = component[owners]
    in_ring = in_core & ~branches[part]

    radius, vector = 0.0, np.zeros(len(chances))
    if (tangled := in_core & ~in_ring).any():
        radius, vector[tangled] = _eigenpair(
            Generation(pairs.only(tangled), chances[tangled], at_risk)
        )
    if in_ring.any():  # a ring's radius is the geometric mean of its factors
        rings, labels = np.unique(part[in_ring], return_inverse=True)
        means = np.exp(np.bincount(labels, np.log(factors[in_ring])) / np.bincount(labels))
        if means.max() > radius:
            return float(means.max()), 1.0 * (in_ring & (part == rings[means.argmax()]))
    return radius, vector


def _core(owners: np.ndarray, targets: np.ndarray, usable: np.ndarray, n: int) -> np.ndarray:
    """Mark the usable pairs that are left when people with one contact are removed, repeatedly."""
    degrees = np.bincount(owners[usable], minlength=n)
    # Once a person has one contact left, the sum of their contacts' rows names it.
    contacts = np.bincount(owners[usable], targets[usable], n).astype(np.int64)
    leaves = np.flatnonzero(degrees == 1)
    while len(leaves):
        stems = contacts[leaves]
        degrees[leaves] = 0
        np.subtract.at(degrees, stems, 1)
        np.subtract.at(contacts, stems, leaves)
        leaves = np.unique(stems[degrees[stems] == 1])
    return usable & (degrees[owners] > 1) & (degrees[targets] > 1)


def _eigenpair(generation: Generation) -> tuple[float, np.ndarray]:
    if _factorising_work(generation.pairs) > _MOST_WORK:
        return _by_arnoldi(generation, MAX_RESTARTS)
    degrees = np.diff(generation.pairs.indptr)
    is_mostly_chains = np.count_nonzero(degrees == 2) > 20 * np.count_nonzero(degrees > 2)
    if degrees.sum() > _FEW_PAIRS and not is_mostly_chains:
        with suppress(ConvergenceError):
            return _by_arnoldi(generation, _FEW_RESTARTS)
    return perron_pair(generation.matrix())


def _by_arnoldi(generation: Generation, restarts: int) -> tuple[float, np.ndarray]:
    size, scale = len(generation.chances), generation.chances.max()

    def step(vector: np.ndarray) -> np.ndarray:
        return generation(np.array(vector, dtype=float).ravel()) / scale

    operator = LinearOperator((size, size), step, dtype=float)
    try:
        (value,), vectors = eigs(
            operator, 1, which="LR", v0=np.ones(size), ncv=24, tol=1e-10, maxiter=restarts
        )
    except ArpackError as error:
        raise ConvergenceError(f"R0 did not converge: {error}") from error
    if abs(value.imag) > 1e-6 * abs(value):
        raise ConvergenceError("R0 did not converge to a real eigenvalue")
    return float(scale * value.real), np.abs(vectors[:, 0])


def _factorising_work(pairs: Pairs) -> float:
    """Estimate the operations in a factorisation, by the better of two orders of elimination."""
    degrees, n = np.diff(pairs.indptr).astype(float), len(pairs.indptr) - 1
    targets = pairs.targets()
    # Chains cost nothing, and leave the pairs at junctions, a fifth of which end in a dense block.
    by_junctions = (degrees[degrees > 2].sum() / 5) ** 3 + (degrees**3).sum()
    # Or else sweep along the network, holding the pairs that lie between a person's contacts.
    graph = sparse.csr_array((np.ones(len(targets), bool), targets, pairs.indptr), shape=(n, n))
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    places = np.empty(n)
    places[order] = np.cumsum(degrees[order])
    earliest = places - degrees
    np.minimum.at(earliest, pairs.owners(), places[targets])
    return float(min(by_junctions, degrees @ (places - earliest) ** 2))
