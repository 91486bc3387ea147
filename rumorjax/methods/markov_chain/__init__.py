"""The paper's interacting Markov chain, in JAX."""

from ._method import MarkovChain

__all__ = ["MarkovChain"]
