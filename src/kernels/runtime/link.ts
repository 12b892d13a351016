import { splitList } from "../../trace/lists.js";
import type { Call, HostCall } from "../loops/program.js";
import type { Machine } from "./machine.js";
import { download, upload } from "./transfer.js";

/** What generated code calls, with sizes and addresses. */
export type Callee = (...args: number[]) => void;

function evaluator(machine: Machine, { equation: { primitive, params, inputs, outputs } }: HostCall): Callee {
  const { heap } = machine;
  return (...addresses) => {
    const [from, to] = splitList(addresses, inputs.length);
    const operands = inputs.map((type, i) => download(heap, from[i], type));
    primitive.evaluate(operands, params, outputs, machine).forEach((result, i) => upload(heap, to[i], result));
  };
}

/** The function that a call statement stands for. */
export function calleeOf(machine: Machine, call: Call): Callee {
  return call.kind === "host"
    ? evaluator(machine, call)
    : (machine.routine(call.name, call.dtype, call.work) as Callee);
}
