"""Random ReservoirPy models, trained: with fan-in, fan-out, feedback, and several inputs, outputs and series."""

import copy
from typing import Any

import numpy as np
from reservoirpy import Model, nodes

FEATURES = 2
RULES = ["oja", "anti-oja", "hebbian", "anti-hebbian", "bcm"]


def _hidden(rng: np.random.Generator, name: str, first: bool) -> Any:
    units = int(rng.integers(4, 9))
    pool = {
        "units": units,
        "sr": rng.uniform(0.3, 0.9),
        "rc_connectivity": float(rng.choice([0.5, 1.0])),
        "input_connectivity": float(rng.choice([0.6, 1.0])),
        "seed": int(rng.integers(2**31)),
        "name": name,
    }
    activation = str(rng.choice(["tanh", "sigmoid", "softmax"]))
    makers = [
        lambda: nodes.Reservoir(lr=rng.uniform(0.2, 1, units), bias=0.1, activation=activation, **pool),
        lambda: nodes.Reservoir(lr=0.5, dtype=np.float32, **pool),
        lambda: nodes.ES2N(proximity=0.4, **pool),
        lambda: nodes.LIF(lr=0.2, threshold=0.3, inhibitory=0.3, **pool),
        lambda: nodes.NVAR(2, 2, strides=2, name=name) if first else nodes.Softmax(beta=0.5, name=name),
        lambda: getattr(nodes, rng.choice(["Tanh", "Sigmoid", "ReLU", "Softplus", "Identity"]))(name=name),
    ]
    return makers[rng.integers(len(makers))]()


def _readout(rng: np.random.Generator, name: str) -> Any:
    makers = [
        lambda: nodes.Ridge(0.5, name=name),
        lambda: nodes.Ridge(0.5, fit_bias=False, name=name),
        lambda: nodes.RLS(alpha=1.0, forgetting=0.99, name=name),
        lambda: nodes.LMS(learning_rate=1e-3, name=name),
    ]
    return makers[rng.integers(len(makers))]()


def series(rng: np.random.Generator, lengths: list[int], width: int = FEATURES) -> Any:
    """One series, or a list of several."""
    drawn = [np.round(rng.uniform(-1, 1, (length, width)), 2) for length in lengths]
    return drawn if len(drawn) > 1 else drawn[0]


def trained(seed: int) -> tuple[Any, Any]:
    """A fitted model, and new input for it."""
    rng = np.random.default_rng(seed)

    def some(among: list[Any]) -> list[Any]:
        return [among[i] for i in rng.permutation(len(among))[: rng.integers(1, 4)]]

    sources = int(rng.integers(1, 3))
    hidden = [_hidden(rng, f"hidden{i}", i < sources) for i in range(sources + rng.integers(4))]
    readouts = [_readout(rng, f"readout{i}") for i in range(rng.integers(1, 3))]
    edges = [(parent, 0, node) for i, node in enumerate(hidden) if i >= sources for parent in some(hidden[:i])]
    edges += [(parent, 0, node) for node in readouts for parent in some(hidden)]
    pools = [node for node in hidden if isinstance(node, nodes.Reservoir | nodes.ES2N)]
    edges += [(node, int(rng.integers(1, 4)), pool) for node in readouts for pool in pools if rng.random() < 0.6]
    model = Model(hidden + readouts, [edges[i] for i in rng.permutation(len(edges))])

    def inputs(lengths: list[int]) -> Any:
        return {node.name: series(rng, lengths) for node in model.inputs} if sources > 1 else series(rng, lengths)

    lengths = [30, 20, 25][: rng.integers(1, 4)]
    targets = {node.name: series(rng, lengths, int(rng.integers(1, 3))) for node in readouts}
    model.fit(inputs(lengths), targets, warmup=3)
    return model, inputs([6, 4][: rng.integers(1, 3)])


def outputs(model: Any, x: Any) -> Any:
    """What `model.run(x)` should give. Each series gets a copy, since NVAR's history would leak into the next."""
    first = next(iter(x.values())) if isinstance(x, dict) else x
    if not isinstance(first, list):
        return copy.deepcopy(model).run(x)
    each = [outputs(model, {k: v[i] for k, v in x.items()} if isinstance(x, dict) else x[i]) for i in range(len(first))]
    return {name: [one[name] for one in each] for name in each[0]} if isinstance(each[0], dict) else each


def plain(value: Any) -> Any:
    """Arrays, and lists and dictionaries of them, as JSON values."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else np.asarray(value).tolist()


def plastic(seed: int) -> list[Any]:
    """The nodes that learn without targets, each fitted alone: ReservoirPy cannot fit them within a model."""
    pool = {"units": 6, "rc_connectivity": 0.5, "input_connectivity": 1.0, "sr": 0.5, "seed": seed, "epochs": 2}
    made = [
        nodes.IPReservoir(learning_rate=0.01, lr=0.8, sigma=0.5, **pool),
        nodes.IPReservoir(learning_rate=0.01, activation="sigmoid", mu=0.2, **pool),
        *(nodes.LocalPlasticityReservoir(local_rule=rule, bcm_theta=0.1, lr=0.7, **pool) for rule in RULES),
    ]
    x = series(np.random.default_rng(seed), [20])
    for node in made:
        node.fit(x).run(x)
    return made
