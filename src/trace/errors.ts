/** The base of every error that Tracewell raises on purpose. */
export class TracewellError extends Error {
  override name = "TracewellError";
}

/** Shapes, lengths or tree structures do not fit together. */
export class ShapeError extends TracewellError {
  override name = "ShapeError";
}

/** A value has a type or dtype that the operation does not take. */
export class DTypeError extends TracewellError {
  override name = "DTypeError";
}

/** An option or argument is unknown or out of range. */
export class OptionError extends TracewellError {
  override name = "OptionError";
}

/** The data cannot be used: empty, not finite, or unreadable. */
export class DataError extends TracewellError {
  override name = "DataError";
}

/** A call came too early, such as a run before a fit. */
export class StateError extends TracewellError {
  override name = "StateError";
}

/** Nodes and edges do not form a model. */
export class GraphError extends TracewellError {
  override name = "GraphError";
}

/** A traced value was used in a way that cannot be traced or differentiated. */
export class TraceError extends TracewellError {
  override name = "TraceError";
}

/** A computation broke down: a singular system, a divergence, a NaN. */
export class NumericalError extends TracewellError {
  override name = "NumericalError";
}

/** A size does not fit in memory. */
export class MemoryError extends TracewellError {
  override name = "MemoryError";
}

/** A backend, device, thread or service is absent or has failed. */
export class BackendError extends TracewellError {
  override name = "BackendError";
}

/** Something cannot be saved, or a saved file cannot be loaded. */
export class FormatError extends TracewellError {
  override name = "FormatError";
}
