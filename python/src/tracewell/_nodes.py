"""One ReservoirPy node as an entry of a file, and back."""

import math
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from reservoirpy import Node, __version__, activationsfunc, nodes
from scipy import sparse

from ._container import FormatError, insist
from ._values import Json, Tensors, decode, encode

MAX_SIZE = 2**24
ACTIVATIONS = {
    name: getattr(activationsfunc, name) for name in ("tanh", "sigmoid", "relu", "softplus", "softmax", "identity")
}


@dataclass(frozen=True)
class Kind:
    """What a class of node holds, under Tracewell's names. ReservoirPy's are the same in snake case."""

    weights: tuple[str, ...] = ()
    # Hyperparameters that are both options and parameters in Tracewell. The parameter is the one in force.
    rates: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()
    # Parameters that the constructor does not take.
    learned: tuple[str, ...] = ()
    learner: tuple[str, ...] = ()
    state: tuple[str, ...] = ("out",)


POOL = ("W", "Win", "bias")
LINEAR = ("Wout", "bias")
CHARGED = ("internal", "out")
HAG_RULE = (
    *("homeostasis", "target", "spread", "weightIncrement", "minWindow", "maxWindow", "useFullInstance"),
    *("maxPartners", "intrinsicSaturation", "intrinsicCoef"),
)
KINDS = {
    "Reservoir": Kind(POOL, ("lr",), ("activation",)),
    "ES2N": Kind((*POOL, "O"), ("proximity",), ("activation",)),
    "LIF": Kind(("W", "Win"), ("threshold", "lr"), state=CHARGED),
    "IPReservoir": Kind(
        POOL, ("lr", "mu", "sigma", "learningRate"), ("activation", "epochs"), learned=("a", "b"), state=CHARGED
    ),
    "LocalPlasticityReservoir": Kind(
        POOL, ("lr", "eta", "bcmTheta"), ("activation", "epochs", "localRule", "synapseNormalization"), state=CHARGED
    ),
    "NVAR": Kind(settings=("delay", "order", "strides"), state=("store", "out")),
    "Ridge": Kind(LINEAR, settings=("ridge", "fitBias")),
    "RLS": Kind(LINEAR, ("forgetting",), ("alpha", "fitBias"), learner=("P", "S")),
    "LMS": Kind(LINEAR, ("learningRate",), ("fitBias",)),
    "Softmax": Kind(rates=("beta",)),
    **{name: Kind() for name in ("Identity", "Input", "Output", "ReLU", "Sigmoid", "Softplus", "Tanh")},
}
if __version__ != "0.4.2":
    KINDS["HAGReservoir"] = Kind(POOL, ("lr",), ("activation", *HAG_RULE))
    KINDS["Ridge"] = Kind(LINEAR, settings=("ridge", "fitBias", "solver"))

# The solvers that both libraries have. For the others, each side takes its default.
SOLVERS = ("cholesky", "qr", "svd")
WHOLE = ("delay", "order", "strides", "epochs", "minWindow", "maxWindow")

# Tracewell refuses other values of these options, which ReservoirPy does not check.
RANGES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    **dict.fromkeys(("lr", "proximity"), ("from 0 to 1", lambda value: (value >= 0) & (value <= 1))),
    **dict.fromkeys(("ridge", "eta", "learningRate", "intrinsicCoef"), ("of 0 or more", lambda value: value >= 0)),
    **dict.fromkeys(("alpha", "sigma", "epochs", "spread"), ("above 0", lambda value: value > 0)),
    "forgetting": ("above 0 and up to 1", lambda value: (value > 0) & (value <= 1)),
    "order": ("up to 256", lambda value: value <= 256),
}
# ES2N's proximity is not here: ReservoirPy applies a list of them to the columns of O, and Tracewell to its rows.
PER_UNIT = ("lr", "threshold")


def label(kind: str, name: object) -> str:
    return kind if name is None else f'{kind} "{name}"'


def describe(node: Node) -> str:
    return label(type(node).__name__, node.name)


def is_readout(node: Node) -> bool:
    return isinstance(node, nodes.Ridge | nodes.RLS | nodes.LMS)


def _snake(name: str) -> str:
    return re.sub("(?<=[a-z])[A-Z]", lambda match: "_" + match[0].lower(), name)


def _shape(name: str, inputs: int, outputs: int) -> tuple[int, ...]:
    square = (outputs, outputs)
    shapes = {"W": square, "O": square, "Win": (outputs, inputs), "Wout": (inputs, outputs), "P": (inputs, inputs)}
    return () if name == "S" else shapes.get(name, (outputs,))


def _option(node: Node, name: str) -> Any:
    """An option as JSON, from wherever ReservoirPy keeps it."""
    if name == "localRule":
        return node.increment.__name__.replace("_", "-")
    value = node.f.keywords["beta"] if name == "beta" else getattr(node, _snake(name))
    if name == "activation":
        known = [
            key for key, function in ACTIVATIONS.items() if function is value or value is np.tanh and key == "tanh"
        ]
        insist(known, f"{describe(node)} has a function of its own as activation. Use one of {', '.join(ACTIVATIONS)}.")
        return known[0]
    if name in ("fitBias", "synapseNormalization", "useFullInstance"):
        return bool(value)
    if name == "solver":
        return value if value in SOLVERS else "auto"
    if name == "homeostasis":
        return value
    if name == "maxPartners":
        return {"number": "Infinity"} if value == math.inf else max(0, math.ceil(value))
    array = np.asarray(value, np.float64)
    expected, holds = RANGES.get(name, ("that is finite", np.isfinite))
    shapes = [(), (node.output_dim,)] if name in PER_UNIT else [()]
    insist(
        array.shape in shapes and np.all(np.isfinite(array) & holds(array)),
        f"{describe(node)}: Tracewell needs {_snake(name)} to be one number {expected}, but it is {value}.",
    )
    return int(array) if name in WHOLE else array.tolist()


def _setting(options: Json, name: str) -> Any:
    """An option of the file, as ReservoirPy takes it."""
    if name == "solver":
        return options["solver"] if options.get("solver") in SOLVERS else "normal"
    if name == "maxWindow":
        return options.get(name, options["minWindow"])
    return math.inf if options[name] == {"number": "Infinity"} else options[name]


def _array(node: Node, name: str) -> Any:
    """A parameter in its full shape. A Ridge has None until it is fitted, and a bias may be one number."""
    value, shape = getattr(node, name), _shape(name, node.input_dim, node.output_dim)
    if sparse.issparse(value) and name not in ("W", "Win", "O"):
        value = value.toarray()
    if value is None or (len(shape) == 1 and np.size(value) == 1):
        value = np.broadcast_to(0.0 if value is None else np.ravel(value), shape)
    insist(np.shape(value) == shape, f"{describe(node)}: {name} must have shape {shape} but has {np.shape(value)}.")
    # Tracewell's plasticity works on the entries of a sparse matrix.
    return sparse.csr_array(value) if name == "W" and isinstance(node, nodes.LocalPlasticityReservoir) else value


def _check_names(title: str, group: str, found: Iterable[str], known: Iterable[str]) -> None:
    """What the bridge left behind would make the copy go on differently, and nobody would know."""
    unknown = sorted(set(found) - set(known))
    insist(not unknown, f"{title} has {group} that this bridge does not know: {', '.join(unknown)}. Upgrade tracewell.")


def _state(node: Node, kind: Kind) -> dict[str, Any]:
    _check_names(describe(node), "state", node.state, kind.state)
    state, shapes = dict(node.state), dict.fromkeys(kind.state, _shape("out", node.input_dim, node.output_dim))
    if isinstance(node, nodes.NVAR):
        shapes["store"] = (node.delay * node.strides, node.input_dim)
        # ReservoirPy 0.4.2 keeps the history in an attribute. 0.4.3 still has the attribute, but leaves it at zero.
        if "store" not in state:
            state["store"] = node.store
    for key, shape in shapes.items():
        insist(
            key in state and np.shape(state[key]) == shape, f"{describe(node)} needs a state {key} of shape {shape}."
        )
    return {key: state[key] for key in kind.state}


def encode_node(node: Node, path: str, tensors: Tensors) -> Json:
    name = type(node).__name__
    insist(
        name in KINDS and type(node) is getattr(nodes, name),
        f"{describe(node)} ({type(node).__module__}) is not supported. These classes of reservoirpy.nodes are, "
        f"but not their subclasses: {', '.join(KINDS)}.",
    )
    insist(node.initialized, f"{describe(node)} has no weights yet. Fit or run it first.")
    insist(node.name is None or isinstance(node.name, str), f"the name of {describe(node)} must be a string.")
    kind = KINDS[name]

    def record(group: str, values: dict[str, Any]) -> Json:
        return {key: encode(value, f"{path}.{group}.{key}", tensors) for key, value in values.items()}

    options = {key: _option(node, key) for key in kind.rates + kind.settings}
    if name == "IPReservoir" and options["activation"] == "sigmoid":
        insist(options["mu"] > 0, f"{describe(node)}: with a sigmoid, Tracewell needs mu to be above 0.")
    arrays = {key: _array(node, key) for key in kind.weights + kind.learned}
    params = record("params", arrays | {key: options[key] for key in kind.rates})
    if "W" in params:
        # Tracewell could not draw these weights from a seed, so the options that rebuild the node give them outright.
        options |= {key: params[key] for key in kind.weights} | {"seed": 0}
    if options.get("homeostasis") == "mean":
        # They do nothing then, and Tracewell would warn of that.
        del options["intrinsicSaturation"], options["intrinsicCoef"]
    if node.name is not None:
        options["name"] = node.name
    state = _state(node, kind)
    values = {
        "inputDim": int(node.input_dim),
        "outputDim": int(node.output_dim),
        "dtype": "float64",
        "fitted": name != "Ridge" or node.Wout is not None,
        "params": params,
        "learner": record("learner", {key: _array(node, key) for key in kind.learner}),
        "state": record("state", state),
        "initial": record("initial", {key: np.zeros_like(value) for key, value in state.items()}),
        "report": None,
    }
    if name == "HAGReservoir":
        values["report"] = {"record": {"added": int(node.n_added), "pruned": int(node.n_pruned)}}
    return {"kind": name, "custom": False, "options": options, "values": values}


def decode_node(entry: Json, tensors: Tensors) -> Node:
    name, options, values = entry["kind"], entry["options"], entry["values"]
    title = label(name, options.get("name"))
    if entry["custom"] or name not in (*KINDS, "RidgeCV"):
        raise FormatError(f"{title} has no counterpart in ReservoirPy. These have: {', '.join(KINDS)}, RidgeCV.")
    insist(values, f"{title} was saved before it had weights, which only Tracewell can draw. Fit or run it first.")
    if name == "RidgeCV":
        insist(values["report"], f"{title} has not chosen its ridge. Fit it first.")
        name, options = "Ridge", options | {"ridge": values["report"]["record"]["ridge"]}
    kind, inputs, outputs = KINDS[name], values["inputDim"], values["outputDim"]
    insist(0 <= inputs <= MAX_SIZE, f"{title} cannot have {inputs} inputs.")
    insist(isinstance(options.get("activation", ""), str), f"{title} has a JavaScript function as its activation.")
    _check_names(title, "state", values["state"], kind.state)
    _check_names(title, "learner state", values["learner"], kind.learner)
    _check_names(title, "parameters", values["params"], kind.weights + kind.rates + kind.learned)

    def array(group: str, key: str, *shapes: tuple[int, ...]) -> Any:
        return decode(values[group][key], list(shapes), f"{title}: {key}", tensors)

    def param(key: str) -> Any:
        if key in kind.rates:
            rate = array("params", key, (), *([(outputs,)] if key in PER_UNIT else []))
            return rate if rate.ndim else float(rate)
        shape = _shape(key, inputs, outputs)
        return array("params", key, shape) if len(shape) == 2 else np.full(shape, array("params", key, shape, ()))

    # The state comes first: it shows that the file backs the sizes that it states.
    state = {key: array("state", key, (outputs,)) for key in kind.state if key != "store"}
    arguments = {key: _setting(options, key) for key in kind.settings}
    arguments |= {key: param(key) for key in kind.weights + kind.rates}
    learned = {key: param(key) for key in kind.learned}
    learned |= {key: array("learner", key, _shape(key, inputs, outputs))[()] for key in kind.learner}
    if name == "NVAR":
        delay, order, strides = (arguments[key] for key in ("delay", "order", "strides"))
        state["store"] = array("state", "store", (delay * strides, inputs))
        insist(
            order <= 256 and outputs == delay * inputs + math.comb(delay * inputs + order - 1, order),
            f"{title} cannot have {outputs} outputs.",
        )
    elif not kind.weights:
        insist(inputs == outputs, f"{title} cannot have {inputs} inputs and {outputs} outputs.")
    if not values["fitted"]:
        learned |= dict.fromkeys(LINEAR)
    if name == "HAGReservoir" and values["report"]:
        learned |= {f"n_{key}": int(values["report"]["record"][key]) for key in ("added", "pruned")}
    if noises := [key for key in ("inputNoise", "stateNoise") if options.get(key)]:
        warnings.warn(
            f"{title} has {' and '.join(noises)}, which ReservoirPy lacks. It runs the same, but fits without noise.",
            stacklevel=2,
        )

    node = getattr(nodes, name)(**{_snake(key): value for key, value in arguments.items()}, name=options.get("name"))
    node.initialize(np.zeros(inputs))
    _check_names(f"ReservoirPy's {title}", "state", node.state, kind.state)
    if name == "NVAR" and "store" not in node.state:
        node.store = state.pop("store")
    node.state = state
    for key, value in learned.items():
        setattr(node, key, value)
    return node
