"""The usual choices of nodes, which look at the graph and not at the rumor."""

import numpy as np
from jaxtyping import Bool
from scipy import sparse

from ._trials import Places

# Votes are sums of fractions, so equal ones can differ by rounding.
_TIE = 1e-9


def top_degree(adjacency: sparse.csr_array, eligible: Bool[np.ndarray, " nodes"]) -> Places:
    """The eligible nodes by the number or the weight of their out-edges, largest first."""
    order = np.argsort(-adjacency.sum(axis=1), kind="stable")
    return order[eligible[order]]


def voterank(
    adjacency: sparse.csr_array, eligible: Bool[np.ndarray, " nodes"], count: int
) -> Places:
    """VoteRank, as `networkx.voterank` defines it, without weights. It ends early if votes run out.

    Each node votes for those who can tell it. The winner stops voting, and its voters' votes
    lose one over the mean degree.
    """
    links = sparse.csr_array(
        (np.ones(adjacency.nnz), adjacency.indices, adjacency.indptr), shape=adjacency.shape
    )
    standing, vote = eligible.copy(), np.ones(len(eligible))
    elected: list[int] = []
    while len(elected) < count:
        tally = (links @ vote) * standing
        if tally.max() < _TIE:
            break
        winner = int(np.argmax(tally > tally.max() - _TIE))
        voters = links.indices[links.indptr[winner] : links.indptr[winner + 1]]
        vote[voters] = np.maximum(vote[voters] - len(vote) / links.nnz, 0)
        vote[winner], standing[winner] = 0, False
        elected.append(winner)
    return np.array(elected, np.int64)
