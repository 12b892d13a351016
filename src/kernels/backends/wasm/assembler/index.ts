export { firstThen, type Code, type Expression, type Operand, type Statement, type ValueType } from "./code.js";
export * from "./control.js";
export * from "./instructions.js";
export * from "./module.js";
