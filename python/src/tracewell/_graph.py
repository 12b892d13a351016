"""A ReservoirPy node or model as JSON that refers to tensors, and back."""

import warnings
from typing import Any

import numpy as np
from reservoirpy import ESN, Model, Node, __version__
from reservoirpy.nodes import Input, Output
from reservoirpy.utils.graphflow import find_pseudo_inputs, topological_sort

from ._container import Array, insist
from ._nodes import decode_node, describe, encode_node, is_readout
from ._values import Json, Tensors, decode, encode

Edge = tuple[Node, int, Node]

DELAYS_ANY_NODE = __version__ != "0.4.2"


def _reached_from(start: Node, links: list[tuple[Node, Node]]) -> set[Node]:
    reached, size = {start}, 0
    while size < len(reached):
        size = len(reached)
        reached |= {receiver for sender, receiver in links if sender in reached}
    return reached


def _check(nodes: list[Node], edges: list[Edge]) -> None:
    """Refuses the graphs that the two libraries would read differently."""
    names = [node.name for node in nodes if node.name is not None]
    repeated = [name for name in names if names.count(name) > 1]
    insist(not repeated, f"several nodes are named {repeated[:1]}. Rename one.")
    undelayed = [(sender, receiver) for sender, delay, receiver in edges if delay == 0]
    for sender, delay, receiver in edges:
        if delay == 0 or is_readout(sender):
            continue
        opening = f"the edge from {describe(sender)} to {describe(receiver)} is delayed"
        insist(DELAYS_ANY_NODE, f"{opening}, and ReservoirPy 0.4.2 takes delayed edges from readouts only.")
        # ReservoirPy finds a model's inputs and outputs by its undelayed edges. Tracewell also counts the delayed
        # ones that close no loop.
        inner = any(one is sender for one, _ in undelayed) and any(other is receiver for _, other in undelayed)
        insist(
            inner or sender in _reached_from(receiver, undelayed),
            f"{opening}, and the two libraries would disagree on the model's inputs or outputs.",
        )


def _check_size(nodes: list[Any], edges: list[Any]) -> None:
    insist(0 < len(nodes) <= 1024 and len(edges) <= 4096, "a file holds 1 to 1024 nodes and at most 4096 edges.")


def _left_by_fit(buffer: Array) -> bool:
    """`fit` leaves a slice of its targets, oldest row first. Every other call leaves a new array, newest row first."""
    return buffer.base is not None and np.size(buffer.base) > buffer.size and not np.array_equal(buffer, buffer[::-1])


def _buffer(model: Model, edge: Edge, path: str, tensors: Tensors) -> Json | None:
    if edge[1] == 0 or model.feedback_buffers is None:
        return None
    buffer = model.feedback_buffers[edge]
    if _left_by_fit(buffer):
        warnings.warn(
            f"After fit, ReservoirPy replays the last {edge[1]} targets of {describe(edge[0])} in reverse order. "
            f"The file keeps that order, so that both sides go on alike. To start clean, call reset() before saving.",
            stacklevel=5,
        )
    return encode(buffer, path, tensors)


def encode_graph(saved: Node | Model, tensors: Tensors) -> Json:
    if isinstance(saved, Node):
        return {"kind": "Node", "nodes": [encode_node(saved, "nodes.0", tensors)], "edges": []}
    kind = type(saved)
    insist(kind in (Model, ESN), f"{kind.__module__}.{kind.__name__} is not a reservoirpy Node, Model or ESN.")
    _check_size(saved.nodes, saved.edges)
    nodes = [encode_node(node, f"nodes.{i}", tensors) for i, node in enumerate(saved.nodes)]
    _check(saved.nodes, saved.edges)
    edges = []
    for i, edge in enumerate(saved.edges):
        ends = {"from": saved.nodes.index(edge[0]), "to": saved.nodes.index(edge[2])}
        edges.append(ends | {"delay": int(edge[1]), "buffer": _buffer(saved, edge, f"edges.{i}.buffer", tensors)})
    return {"kind": kind.__name__, "nodes": nodes, "edges": edges}


def _esn(nodes: list[Node], edges: list[Edge]) -> Model:
    entrance, activity = (next((node for node in nodes[2:] if type(node) is kind), None) for kind in (Input, Output))
    esn = ESN(nodes[0], nodes[1], any(delay for _, delay, _ in edges), entrance is not None, activity is not None)
    # The constructor made an Input and an Output of its own, which those of the file replace.
    Model.__init__(esn, nodes, edges)
    esn.input_node, esn.output_node = entrance, activity
    return esn


def decode_graph(graph: Json, tensors: Tensors) -> Any:
    _check_size(graph["nodes"], graph["edges"])
    insist(graph["kind"] in ("Node", "Model", "ESN"), f"it holds an unknown kind of model, {graph['kind']!r}.")
    nodes = [decode_node(entry, tensors) for entry in graph["nodes"]]
    if graph["kind"] == "Node":
        return nodes[0]
    by_index = dict(enumerate(nodes))
    edges = [(by_index[edge["from"]], edge["delay"], by_index[edge["to"]]) for edge in graph["edges"]]
    _check(nodes, edges)
    model = _esn(nodes, edges) if graph["kind"] == "ESN" else Model(nodes, edges)
    insist(
        len(model.outputs) == 1 or all(node.name is not None for node in model.outputs),
        "it has several outputs, and ReservoirPy needs a name for each.",
    )

    # What Model.initialize does, which cannot be called without data.
    model.feedback_buffers = {}
    for edge, entry in zip(edges, graph["edges"], strict=True):
        shape = (edge[1], edge[0].output_dim)
        if edge[1]:
            insist(entry["buffer"], f"the feedback from {describe(edge[0])} was saved before any data. Run it first.")
            model.feedback_buffers[edge] = decode(entry["buffer"], [shape], "a feedback buffer", tensors)
    taught = {node: None for node in nodes if is_readout(node)}
    untaught = [edge for edge in edges if edge[0] not in taught]
    if not DELAYS_ANY_NODE:  # Later versions find this order in `fit`.
        model.pseudo_execution_order = topological_sort(nodes, untaught, find_pseudo_inputs(nodes, edges, taught))
    model.initialized = True
    return model
