"""Interventions on a network. Gradients propose, and the exact process decides."""

from ._gossip import GossipDesign, gossip
from ._nodes import NodeDesign, seeds, stiflers

__all__ = ["GossipDesign", "NodeDesign", "gossip", "seeds", "stiflers"]
