/** The value types of WebAssembly. */
export type ValueType = "i32" | "i64" | "f32" | "f64" | "v128";

/** The state of encoding one function body. */
export interface Output {
  readonly bytes: number[];
  /** The labels of the enclosing blocks, outermost first. */
  readonly labels: object[];
}

/**
 * Instructions as a tree that is flattened once, at the end. A number is a byte, a function writes what is known only
 * then (a branch's depth, a callee's index), and `false` is nothing, so that `condition && statement` is a statement.
 */
export type Code = number | false | readonly Code[] | ((output: Output) => void);

/** Code that leaves one value of type `T`. It is evaluated again wherever it is used. */
export type Expression<T extends ValueType = ValueType> = readonly Code[] & { readonly type?: T };

/** Code that leaves nothing. A list of statements is a statement. */
export type Statement = false | (readonly Code[] & { readonly type?: never });

/** An expression, or a number that stands for a constant of the instruction's type (in every lane, for a vector). */
export type Operand<T extends ValueType = ValueType> = Expression<T> | number;

export function write(code: Code, output: Output): void {
  if (typeof code === "number") output.bytes.push(code);
  else if (typeof code === "function") code(output);
  else if (code) {
    // This mostly runs cold, where a call for every byte would double the time.
    for (let i = 0, count = code.length; i < count; i++) {
      const part = code[i];
      if (typeof part === "number") output.bytes.push(part);
      else write(part, output);
    }
  }
}

/** `code` after its length in bytes. The length is padded to four bytes, so that it can be filled in afterwards. */
export function sized(code: Code): Code {
  return (output) => {
    const start = output.bytes.push(0, 0, 0, 0);
    write(code, output);
    const length = output.bytes.length - start;
    for (let i = 0; i < 4; i++) output.bytes[start - 4 + i] = ((length >> (7 * i)) & 127) | (i < 3 ? 128 : 0);
  };
}

/** An expression that is `first()` where it first stands in the finished code, and `later()` everywhere after that. */
export function firstThen<T extends ValueType>(first: () => Expression<T>, later: () => Expression<T>): Expression<T> {
  let written = false;
  return [
    (output) => {
      write(written ? later() : first(), output);
      written = true;
    },
  ];
}

export function flatten(code: Code): number[] {
  const output: Output = { bytes: [], labels: [] };
  write(code, output);
  return output.bytes;
}

/** LEB128 of a whole number below 2³². */
export function unsigned(value: number): Code {
  return value < 128 ? value : [(value & 127) | 128, unsigned(value >>> 7)];
}

/** Signed LEB128 of an int32. */
export function signed(value: number): Code {
  return value >= -64 && value < 64 ? value & 127 : [(value & 127) | 128, signed(value >> 7)];
}

export const typeCodes: Record<ValueType, number> = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b };
