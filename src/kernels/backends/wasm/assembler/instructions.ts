import { signed, unsigned, type Code, type Expression, type Operand, type Statement, type ValueType } from "./code.js";

type Words<Text extends string> = Text extends `${infer Word} ${infer Rest}` ? Word | Words<Rest> : Text;
type Family<Names extends string, Instruction> = Record<Exclude<Words<Names>, "_">, Instruction>;
type Constant<T extends ValueType> = (value: number) => Expression<T>;

type Unary<In extends ValueType, Out extends ValueType = In> = (a: Operand<In>) => Expression<Out>;
type Binary<In extends ValueType, Out extends ValueType = In> = (a: Operand<In>, b: Operand<In>) => Expression<Out>;
type Ternary = (a: Operand<"v128">, b: Operand<"v128">, c: Operand<"v128">) => Expression<"v128">;
type Pointer = Operand<"i32">;

// Opcodes are written with their prefix in front: 0xfd_0e4 is the SIMD instruction 0xe4.
const opcode = (code: number): Code => (code < 0x100 ? code : [code >> 12, unsigned(code & 0xfff)]);

/** Instructions of one form with consecutive opcodes. `_` skips an opcode. */
function family<Names extends string, Instruction>(
  first: number,
  names: Names,
  make: (code: Code) => Instruction,
): Family<Names, Instruction> {
  const members: Record<string, Instruction> = {};
  names.split(" ").forEach((name, i) => name === "_" || (members[name] = make(opcode(first + i))));
  return members as Family<Names, Instruction>;
}

const bytesOf = (values: ArrayBufferView): Code => [...new Uint8Array(values.buffer)];
const vector = (lanes: ArrayBufferView): Expression<"v128"> => [0xfd, 0x0c, bytesOf(lanes)];

const int32: Constant<"i32"> = (value) => [0x41, signed(value | 0)];
const int64: Constant<"i64"> = (value) => [0x42, signed(value | 0)];
const float32: Constant<"f32"> = (value) => [0x43, bytesOf(Float32Array.of(value))];
const float64: Constant<"f64"> = (value) => [0x44, bytesOf(Float64Array.of(value))];
const int32x4: Constant<"v128"> = (value) => vector(new Int32Array(4).fill(value));
const int64x2 = (value: number | bigint): Expression<"v128"> => vector(new BigInt64Array(2).fill(BigInt(value)));
const float32x4: Constant<"v128"> = (value) => vector(new Float32Array(4).fill(value));
const float64x2: Constant<"v128"> = (value) => vector(new Float64Array(2).fill(value));

const lift = <T extends ValueType>(operand: Operand<T>, constant: Constant<T>): Expression<T> =>
  typeof operand === "number" ? constant(operand) : operand;

/** The operand as an expression: a number becomes a constant of `type`, in 32-bit integer lanes for a vector. */
export function expression<T extends ValueType>(type: T, operand: Operand<T>): Expression<T> {
  return lift(operand, constants[type] as Constant<T>);
}
const constants = { i32: int32, i64: int64, f32: float32, f64: float64, v128: int32x4 };

// The forms of instruction. `_result` only names the result's type.
const unary =
  <In extends ValueType, Out extends ValueType = In>(constant: Constant<In>, _result?: Out) =>
  (code: Code): Unary<In, Out> =>
  (a) => [lift(a, constant), code];
const binary =
  <In extends ValueType, Out extends ValueType = In>(constant: Constant<In>, _result?: Out) =>
  (code: Code): Binary<In, Out> =>
  (a, b) => [lift(a, constant), lift(b, constant), code];
const ternary =
  (constant: Constant<"v128">) =>
  (code: Code): Ternary =>
  (a, b, c) => [lift(a, constant), lift(b, constant), lift(c, constant), code];
const shift =
  (code: Code) =>
  (a: Expression<"v128">, bits: Operand<"i32">): Expression<"v128"> => [a, lift(bits, int32), code];

// Every access is declared unaligned, which costs nothing and is always valid. Offsets cannot be negative.
const access = (code: Code, offset: number): Code => [code, 0, unsigned(offset)];
const load =
  <T extends ValueType>(_result: T) =>
  (code: Code) =>
  (address: Pointer, offset = 0): Expression<T> => [lift(address, int32), access(code, offset)];
const store =
  <T extends ValueType>(constant: Constant<T>) =>
  (code: Code) =>
  (address: Pointer, value: Operand<T>, offset = 0): Statement => [
    lift(address, int32),
    lift(value, constant),
    access(code, offset),
  ];
const laneAccess =
  <Result extends Expression<"v128"> | Statement>(code: Code) =>
  (address: Pointer, value: Expression<"v128">, lane: number, offset = 0) =>
    [lift(address, int32), value, access(code, offset), lane] as readonly Code[] as Result;

function lanes<T extends ValueType>(splat: number, extract: number, constant: Constant<T>) {
  return {
    splat: unary(constant, "v128")(opcode(splat)),
    extract_lane: (a: Expression<"v128">, lane: number): Expression<T> => [a, opcode(extract), lane],
    replace_lane: (a: Expression<"v128">, lane: number, value: Operand<T>): Expression<"v128"> => [
      a,
      lift(value, constant),
      opcode(extract + 1),
      lane,
    ],
  };
}

const integerOrder = "eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u";
const integerArithmetic = "add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u rotl rotr";
const floatOrder = "eq ne lt gt le ge";

export const i32 = {
  const: int32,
  ...family(0x28, "load _ _ _ load8_s load8_u load16_s load16_u", load("i32")),
  ...family(0x36, "store _ _ _ store8 store16", store(int32)),
  ...family(0x45, "eqz", unary(int32)),
  ...family(0x46, integerOrder, binary(int32)),
  ...family(0x67, "clz ctz popcnt", unary(int32)),
  ...family(0x6a, integerArithmetic, binary(int32)),
  ...family(0xa7, "wrap_i64", unary(int64, "i32")),
  ...family(0xbc, "reinterpret_f32", unary(float32, "i32")),
  ...family(0xfc_000, "trunc_sat_f32_s", unary(float32, "i32")),
  ...family(0xfc_002, "trunc_sat_f64_s", unary(float64, "i32")),
};

/** Constants are limited to the range of int32. */
export const i64 = {
  const: int64,
  ...family(0x29, "load", load("i64")),
  ...family(0x37, "store", store(int64)),
  ...family(0x7c, integerArithmetic, binary(int64)),
  ...family(0xac, "extend_i32_s extend_i32_u", unary(int32, "i64")),
  ...family(0xbd, "reinterpret_f64", unary(float64, "i64")),
};

function floatScalar<T extends "f32" | "f64">(type: T, constant: Constant<T>, wide: number) {
  return {
    const: constant,
    ...family(0x2a + wide, "load", load(type)),
    ...family(0x38 + wide, "store", store(constant)),
    ...family(0x5b + 6 * wide, floatOrder, binary(constant, "i32")),
    ...family(0x8b + 14 * wide, "abs neg ceil floor trunc nearest sqrt", unary(constant)),
    ...family(0x92 + 14 * wide, "add sub mul div min max copysign", binary(constant)),
    ...family(0xb2 + 5 * wide, "convert_i32_s convert_i32_u", unary(int32, type)),
  };
}

export const f32 = {
  ...floatScalar("f32", float32, 0),
  ...family(0xb6, "demote_f64", unary(float64, "f32")),
  ...family(0xbe, "reinterpret_i32", unary(int32, "f32")),
};

export const f64 = {
  ...floatScalar("f64", float64, 1),
  ...family(0xbb, "promote_f32", unary(float32, "f64")),
  ...family(0xbf, "reinterpret_i64", unary(int64, "f64")),
};

export const v128 = {
  /** The 16 bytes of a typed array, such as `Float32Array.of(1, 2, 3, 4)`. */
  const: vector,
  ...family(0xfd_000, "load _ _ _ _ load32x2_s load32x2_u _ _ load32_splat load64_splat", load("v128")),
  ...family(0xfd_00b, "store", store(int32x4)),
  ...family(0xfd_04d, "not", unary(int32x4)),
  ...family(0xfd_04e, "and andnot or xor", binary(int32x4)),
  /** `bitselect(ifSet, ifClear, mask)` */
  ...family(0xfd_052, "bitselect", ternary(int32x4)),
  ...family(0xfd_053, "any_true", unary(int32x4, "i32")),
  ...family(0xfd_056, "load32_lane load64_lane", laneAccess<Expression<"v128">>),
  ...family(0xfd_05a, "store32_lane store64_lane", laneAccess<Statement>),
  ...family(0xfd_05c, "load32_zero load64_zero", load("v128")),
};

/** Picks lanes of `a` and `b`, numbered on from `a` to `b`. Two, four or 16 indices give the width of a lane. */
function shuffle(a: Expression<"v128">, b: Expression<"v128">, indices: readonly number[]): Expression<"v128"> {
  const width = 16 / indices.length;
  return [a, b, 0xfd, 0x0d, Array.from({ length: 16 }, (_, i) => indices[Math.floor(i / width)] * width + (i % width))];
}

export const i8x16 = { shuffle };

export const i32x4 = {
  const: int32x4,
  ...lanes(0xfd_011, 0xfd_01b, int32),
  ...family(0xfd_037, integerOrder, binary(int32x4)),
  ...family(0xfd_0a0, "abs neg", unary(int32x4)),
  ...family(0xfd_0a3, "all_true bitmask", unary(int32x4, "i32")),
  ...family(0xfd_0ab, "shl shr_s shr_u", shift),
  ...family(0xfd_0ae, "add _ _ sub _ _ _ mul min_s min_u max_s max_u", binary(int32x4)),
  ...family(0xfd_0f8, "trunc_sat_f32x4_s", unary(float32x4)),
  ...family(0xfd_0fc, "trunc_sat_f64x2_s_zero", unary(float64x2)),
};

export const i64x2 = {
  const: int64x2,
  ...lanes(0xfd_012, 0xfd_01d, int64),
  ...family(0xfd_0c0, "abs neg", unary(int64x2)),
  ...family(0xfd_0c3, "all_true bitmask", unary(int64x2, "i32")),
  ...family(0xfd_0c7, "extend_low_i32x4_s extend_high_i32x4_s extend_low_i32x4_u extend_high_i32x4_u", unary(int32x4)),
  ...family(0xfd_0cb, "shl shr_s shr_u", shift),
  ...family(0xfd_0ce, "add _ _ sub _ _ _ mul eq ne lt_s gt_s le_s ge_s", binary(int64x2)),
};

function floatVector(constant: Constant<"v128">, wide: number) {
  return {
    const: constant,
    ...family(0xfd_041 + 6 * wide, floatOrder, binary(constant)),
    ...family(0xfd_0e0 + 12 * wide, "abs neg _ sqrt", unary(constant)),
    ...family(0xfd_0e4 + 12 * wide, "add sub mul div min max pmin pmax", binary(constant)),
    /** `a · b + c` and `-(a · b) + c`, only where the engine has relaxed SIMD. */
    ...family(0xfd_105 + 2 * wide, "relaxed_madd relaxed_nmadd", ternary(constant)),
  };
}

export const f32x4 = {
  ...floatVector(float32x4, 0),
  ...lanes(0xfd_013, 0xfd_01f, float32),
  ...family(0xfd_05e, "demote_f64x2_zero", unary(float64x2)),
  ...family(0xfd_067, "ceil floor trunc nearest", unary(float32x4)),
  ...family(0xfd_0fa, "convert_i32x4_s convert_i32x4_u", unary(int32x4)),
};

export const f64x2 = {
  ...floatVector(float64x2, 1),
  ...lanes(0xfd_014, 0xfd_021, float64),
  ...family(0xfd_05f, "promote_low_f32x4", unary(float32x4)),
  ...family(0xfd_074, "ceil floor _ _ _ _ trunc", unary(float64x2)),
  ...family(0xfd_094, "nearest", unary(float64x2)),
  ...family(0xfd_0fe, "convert_low_i32x4_s convert_low_i32x4_u", unary(int32x4)),
};

const bulk =
  (code: Code) =>
  (...operands: [Pointer, Pointer, Pointer]): Statement => [operands.map((one) => lift(one, int32)), code];

/** `copy(to, from, bytes)` and `fill(to, byte, bytes)`. Both leave the generated code, so they suit large blocks. */
export const memory = { copy: bulk([0xfc, 10, 0, 0]), fill: bulk([0xfc, 11, 0]) };

/** Evaluates all three. Two plain numbers are int32. */
export function select<T extends ValueType = "i32">(
  ifTrue: Expression<T> | (T extends "i32" ? number : never),
  ifFalse: Expression<T> | (T extends "i32" ? number : never),
  condition: Expression<"i32">,
): Expression<T> {
  return [lift(ifTrue as Operand<"i32">, int32), lift(ifFalse as Operand<"i32">, int32), condition, 0x1b];
}

export const drop = (value: Expression): Statement => [value, 0x1a];
