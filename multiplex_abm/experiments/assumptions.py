"""The features of a network that the theories leave out, measured and put in words."""

from functools import cached_property

import numpy as np

from multiplex_abm._seeds import stream
from multiplex_abm._text import printable
from multiplex_abm.network import structure
from multiplex_abm.network.multiplex import Multiplex

_MUCH_CLUSTERING = 0.05
_MUCH_OVERLAP = 0.05
_MUCH_ASSORTATIVITY = 0.15
_CLIQUES = 0.5
_FEW_PEOPLE = 1000
_DILUTE = 0.5


class Structure:
    """A network's clustering, overlap and degree correlations.

    In a dilute group, a pair counts toward clustering and overlap with its weight as the chance.
    """

    def __init__(self, network: Multiplex) -> None:
        thinned = _thinned(network)
        self.n = network.n
        self.layers = structure.layer_statistics(network)
        self.clustering = structure.union_clustering(thinned)
        self.overlap = structure.repeated_pair_share(thinned)
        self.degree_correlation = structure.degree_correlation(network)

    @cached_property
    def figures(self) -> dict[str, float]:
        """The measures over all layers; for the two correlations, the strongest."""
        between = self.degree_correlation.to_numpy()[np.triu_indices(len(self.layers), 1)]
        return {
            "clustering": self.clustering,
            "overlap": self.overlap,
            "degree_correlation": _strongest(between),
            "assortativity": _strongest(self.layers["assortativity"].to_numpy()),
        }

    def caveats(self) -> list[str]:
        """Return a sentence for each feature that is marked enough to mislead a theory."""
        found = []
        if self.clustering > _MUCH_CLUSTERING:
            found.append(
                f"Contacts are clustered: two contacts of one person meet each other "
                f"{self.clustering:.0%} of the time, and every theory assumes that they never do. "
                "For the effect of a cut or a vaccine on this very network, use what_if, or "
                "`multiplex-abm what-if`."
            )
        if self.overlap > _MUCH_OVERLAP:
            found.append(
                f"Layers overlap: {self.overlap:.0%} of the pairs in contact meet in more than "
                "one, which only message passing and the pair theory take in."
            )
        # In a layer of cliques, like degrees are only the clustering over again.
        mixing = self.layers["assortativity"].mask(self.layers["clustering"] > _CLIQUES)
        if abs(strongest := _strongest(mixing.to_numpy())) > _MUCH_ASSORTATIVITY:
            layer = printable(mixing.abs().idxmax())
            found.append(
                f"In '{layer}', people with many contacts tend to meet those with "
                f"{'many' if strongest > 0 else 'few'} (assortativity {strongest:.2f}), which only "
                "message passing and the pair theory take in fully."
            )
        if self.n < _FEW_PEOPLE:
            found.append(
                f"In a population of only {self.n}, chance shapes each outbreak, and every theory "
                "assumes a large one."
            )
        return found


def _thinned(network: Multiplex) -> Multiplex:
    """Return the network with a random share of the pairs in each dilute group."""
    rng = stream(0, "thinning")
    parts = [part for layer in network.layers.values() for part in layer.thinned(_DILUTE, rng)]
    if len(parts) == len(network.layers):
        return network
    return Multiplex({str(place): part for place, part in enumerate(parts)}, network.nodes)


def _strongest(values: np.ndarray) -> float:
    return float(max(values[~np.isnan(values)], key=abs, default=np.nan))
