export type { Code, Expression, Operand, Statement, ValueType } from "./code.js";
export * from "./control.js";
export * from "./instructions.js";
export * from "./module.js";
