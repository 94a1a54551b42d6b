"""The paper's network: a random layer and a small world."""

from dataclasses import dataclass

from multiplex_abm._checks import fraction, integer
from multiplex_abm.network.generator import LayerGenerator
from multiplex_abm.network.generators.erdos_renyi import ErdosRenyi
from multiplex_abm.network.generators.watts_strogatz import WattsStrogatz
from multiplex_abm.network.multiplex import Multiplex

_DEFAULT_MEAN_DEGREE = 5


@dataclass(frozen=True)
class PaperNetwork:
    """A recipe: ``n`` people, joined with probability ``p`` at work, and with ``m`` friends."""

    n: int
    p: float
    m: int

    @classmethod
    def checked(cls, n: int, p: float | None = None, m: int = 6) -> "PaperNetwork":
        """Read a user's values."""
        n = integer("n", n, 1)
        p = min(1.0, _DEFAULT_MEAN_DEGREE / n) if p is None else fraction("p", p)
        m = integer("m", m)
        if m % 2:
            raise ValueError(f"m must be even, not {m}: half of it is on each side of the ring")
        if 1 < n <= m:
            raise ValueError(f"m must be less than n, which is {n}, not {m}")
        return cls(n, p, m)

    def generators(self) -> dict[str, LayerGenerator]:
        """Return each layer's generator."""
        return {"work": ErdosRenyi(p=self.p), "friends": WattsStrogatz(self.m)}

    def draw(self, seed: int) -> Multiplex:
        """Return the network of this seed."""
        return Multiplex.generate(self.n, self.generators(), seed)
