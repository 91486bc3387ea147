"""The event loops for rates with factors.

Such a loop holds the rate of every edge and node, so new values need a new loop. Only the last one
is kept, for a question that asks for more runs at the same values.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._model.rates import Rate
from ..._model.table import RuleTable
from .._scaling import Scaling
from ._rules.loop import RuleLoop
from ._rules.program import Program, grouped
from ._rules.scales import ScaledGraph
from ._rumor.cells import in_cells
from ._rumor.static import StaticLoop
from ._tools.buckets import layout_for


class FactorLoops:
    """For one table's factors, on the graph of the `plain` loop."""

    def __init__(self, plain: StaticLoop, table: RuleTable, scaling: Scaling) -> None:
        self._plain, self._table = plain, table
        self.scaled = ScaledGraph(plain.graph, table, scaling)
        self._tuned: tuple[bytes, StaticLoop] | None = None
        self._for_rules: tuple[bytes, RuleLoop, dict[str, Any]] | None = None

    def tuned(self, values: Mapping[str, Rate]) -> StaticLoop:
        """For the paper's rules at constant rates."""
        setting, roles = np.array([*values.values()]).tobytes(), self._table.without_factors.roles
        assert roles is not None
        if (last := self._tuned) is None or last[0] != setting:
            scaled = self.scaled
            (spreading, _), (stifling, _), (_, forgetting) = (
                scaled.at_sites(x, values) for x in roles
            )
            sites, layout = in_cells(scaled.graph, spreading, stifling, forgetting, scaled.outgoing)
            last = self._tuned = setting, self._plain.at_sites(sites, layout)
        return last[1]

    def for_rules(self, values: Mapping[str, Rate], program: Program) -> tuple[RuleLoop, Program]:
        """A loop on the envelope of the program's rates, and the program that goes with it."""
        numbers = np.array([values[name] for name in self._table.numbers])
        setting = program.rates.tobytes() + numbers.tobytes()
        if (last := self._for_rules) is None or last[0] != setting:
            scales = self.scaled.scales(program.rules.table["rate"], values)
            shares = self.scaled.enclose(scales, program)
            graph, strengths = self.scaled.of_envelope(scales)
            layout = layout_for(strengths)
            groups = grouped(np.zeros_like(shares), shares, layout.strength)
            last = self._for_rules = setting, RuleLoop(graph, layout, program.rules, scales), groups
        return last[1], program._replace(**last[2])
