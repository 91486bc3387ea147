"""Other simulators of the exact process, each given a rumor of rumorjax on an undirected graph."""

import contextlib
import io

import numpy as np


def eon_run(graph, rumor, first, generator):
    """Any model in EoN, from the states of the nodes in `first`: times, and each state's counts."""
    import EoN
    import networkx as nx

    states, alone, induced = rumor.model.states, nx.DiGraph(), nx.DiGraph()
    for rate, before, after in rules_by_changed_node(rumor):
        if len(before) == 1:
            alone.add_edge(*before, *after, rate=rate)
        else:
            induced.add_edge(before, after, rate=rate)
    start = dict.fromkeys(graph, states[0]) | first
    return EoN.fast_simple_contagion(
        graph, alone, induced, start, states, tmax=float("inf"), rng=generator
    )


def rules_by_changed_node(rumor):
    """Rules as the peers take them, on an undirected graph: only the last node of each changes."""
    for name, texts in rumor.model.rules.items():
        for text in texts:
            before, after = (tuple(side.split(" + ")) for side in text.split(" -> "))
            order = 1 if before[:-1] == after[:-1] else -1
            if rate := float(getattr(rumor, name)):
                yield rate, before[::order], after[::order]


def eon(graph, rumor):
    """Like the next two: a function from the states of the seeds to each state's final count."""
    generator = np.random.default_rng(0)
    return lambda first: [counts[-1] for counts in eon_run(graph, rumor, first, generator)[1:]]


def _numbered(graph, rumor, first):
    states = rumor.model.states
    return np.array([states.index(first.get(node, states[0])) for node in graph])


def fastgemf(graph, rumor):
    import fastgemf as gemf
    import networkx as nx

    states = rumor.model.states
    schema, rates = gemf.ModelSchema().define_compartment(list(states)), {}
    rules = list(rules_by_changed_node(rumor))
    # It takes one layer of the network for each state that acts on neighbors.
    layers = sorted({before[0] for _, before, _ in rules if len(before) == 2})
    schema.add_network_layer(*layers)
    for number, (rate, before, after) in enumerate(rules):
        rates[name := f"rate_{number}"] = rate
        if len(before) == 1:
            schema.add_node_transition(name, before[0], after[0], name)
        else:
            schema.add_edge_interaction(name, before[1], after[1], before[0], before[0], name)
    adjacency = nx.to_scipy_sparse_array(graph, format="csr")
    run = _fastgemf_run(schema, rates, dict.fromkeys(layers, adjacency))
    return lambda first: np.bincount(run(_numbered(graph, rumor, first)), minlength=len(states))


def fastgemf_on_layers(graph, rates):
    """SIR with δ = 1, at these `rates` in the layers of a multigraph: from the seeds to R."""
    import fastgemf as gemf
    import networkx as nx

    schema = gemf.ModelSchema().define_compartment(["S", "I", "R"])
    schema.add_network_layer(*rates)
    schema.add_node_transition("forgetting", "I", "R", "forgetting")
    for layer in rates:
        schema.add_edge_interaction(f"rate_{layer}", "S", "I", "I", layer, f"rate_{layer}")

    def adjacency(layer):
        own = nx.empty_graph(graph)
        own.add_edges_from((a, b) for a, b, name in graph.edges(data="layer") if name == layer)
        return nx.to_scipy_sparse_array(own, format="csr")

    values = {"forgetting": 1.0} | {f"rate_{layer}": rate for layer, rate in rates.items()}
    run = _fastgemf_run(schema, values, {layer: adjacency(layer) for layer in rates})
    return lambda seeds: np.mean(run(np.isin(np.arange(len(graph)), seeds).astype(int)) > 0)


def _fastgemf_run(schema, rates, layers):
    """A function from the number of each node's first state to that of its last."""
    import fastgemf as gemf

    model = gemf.ModelConfiguration(schema).add_parameter(**rates).get_networks(**layers)

    def run(states):
        simulation = gemf.Simulation(model, "Auto", {"exact": states}, stop_condition={"time": 1e6})
        with contextlib.redirect_stdout(io.StringIO()):
            simulation.run()
        return simulation.setup.X.astype(int)

    return run


def sponet(graph, rumor, until=15):
    """For `Rumor` without stifling. It cannot stop by itself, and by `until` R has settled."""
    from sponet import CNVM, CNVMParameters

    told, forgets = np.zeros((2, 3, 3))
    told[0, 1], forgets[1, 2] = rumor.spreading, rumor.forgetting
    parameters = CNVMParameters(num_opinions=3, network=graph, alpha=0, r=told, r_tilde=forgets)
    model, generator = CNVM(parameters), np.random.default_rng(0)

    def run(first):
        _, states = model.simulate(until, _numbered(graph, rumor, first), 2, generator)
        return np.bincount(states[-1], minlength=3)

    return run
