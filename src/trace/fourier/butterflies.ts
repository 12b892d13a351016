// The passes of Stockham's algorithm in plain JavaScript. Every array holds complex numbers, each a real part followed by
// an imaginary one. A pass turns `x[done, radix, rest]` into `y[radix, done, rest]`, given all the roots of unity `w`.
// Since indices count floats, `span` is `2 · rest`, and `part` is `done · span`.

export type Pass = (x: Float64Array, y: Float64Array, w: Float64Array, part: number, span: number) => void;

const passOfTwo: Pass = (x, y, w, part, span) => {
  for (let turn = 0; turn < part; turn += span) {
    const cos = w[turn];
    const sin = w[turn + 1];
    for (let to = turn, a = 2 * turn; to < turn + span; to += 2, a += 2) {
      const b = a + span;
      const ar = x[a];
      const ai = x[a + 1];
      const br = x[b] * cos - x[b + 1] * sin;
      const bi = x[b] * sin + x[b + 1] * cos;
      y[to] = ar + br;
      y[to + 1] = ai + bi;
      y[to + part] = ar - br;
      y[to + part + 1] = ai - bi;
    }
  }
};

const passOfFour: Pass = (x, y, w, part, span) => {
  for (let turn = 0; turn < part; turn += span) {
    const cos1 = w[turn];
    const sin1 = w[turn + 1];
    const cos2 = w[2 * turn];
    const sin2 = w[2 * turn + 1];
    const cos3 = w[3 * turn];
    const sin3 = w[3 * turn + 1];
    for (let to = turn, a = 4 * turn; to < turn + span; to += 2, a += 2) {
      const b = a + span;
      const c = b + span;
      const d = c + span;
      const ar = x[a];
      const ai = x[a + 1];
      const br = x[b] * cos1 - x[b + 1] * sin1;
      const bi = x[b] * sin1 + x[b + 1] * cos1;
      const cr = x[c] * cos2 - x[c + 1] * sin2;
      const ci = x[c] * sin2 + x[c + 1] * cos2;
      const dr = x[d] * cos3 - x[d + 1] * sin3;
      const di = x[d] * sin3 + x[d + 1] * cos3;
      y[to] = ar + cr + (br + dr);
      y[to + 1] = ai + ci + (bi + di);
      y[to + part] = ar - cr + (bi - di);
      y[to + part + 1] = ai - ci - (br - dr);
      y[to + 2 * part] = ar + cr - (br + dr);
      y[to + 2 * part + 1] = ai + ci - (bi + di);
      y[to + 3 * part] = ar - cr - (bi - di);
      y[to + 3 * part + 1] = ai - ci + (br - dr);
    }
  }
};

const passOfThree: Pass = (x, y, w, part, span) => {
  const height = w[part + 1];
  for (let turn = 0; turn < part; turn += span) {
    const cos1 = w[turn];
    const sin1 = w[turn + 1];
    const cos2 = w[2 * turn];
    const sin2 = w[2 * turn + 1];
    for (let to = turn, a = 3 * turn; to < turn + span; to += 2, a += 2) {
      const b = a + span;
      const c = b + span;
      const ar = x[a];
      const ai = x[a + 1];
      const br = x[b] * cos1 - x[b + 1] * sin1;
      const bi = x[b] * sin1 + x[b + 1] * cos1;
      const cr = x[c] * cos2 - x[c + 1] * sin2;
      const ci = x[c] * sin2 + x[c + 1] * cos2;
      y[to] = ar + (br + cr);
      y[to + 1] = ai + (bi + ci);
      writePair(
        y,
        to + part,
        to + 2 * part,
        ar - (br + cr) / 2,
        ai - (bi + ci) / 2,
        height * (br - cr),
        height * (bi - ci),
      );
    }
  }
};

const passOfFive: Pass = (x, y, w, part, span) => {
  const [near, nearHeight, far, farHeight] = [w[part], w[part + 1], w[2 * part], w[2 * part + 1]];
  for (let turn = 0; turn < part; turn += span) {
    for (let to = turn, a = 5 * turn; to < turn + span; to += 2, a += 2) {
      const b = a + span;
      const c = b + span;
      const d = c + span;
      const e = d + span;
      const ar = x[a];
      const ai = x[a + 1];
      const br = x[b] * w[turn] - x[b + 1] * w[turn + 1];
      const bi = x[b] * w[turn + 1] + x[b + 1] * w[turn];
      const cr = x[c] * w[2 * turn] - x[c + 1] * w[2 * turn + 1];
      const ci = x[c] * w[2 * turn + 1] + x[c + 1] * w[2 * turn];
      const dr = x[d] * w[3 * turn] - x[d + 1] * w[3 * turn + 1];
      const di = x[d] * w[3 * turn + 1] + x[d + 1] * w[3 * turn];
      const er = x[e] * w[4 * turn] - x[e + 1] * w[4 * turn + 1];
      const ei = x[e] * w[4 * turn + 1] + x[e + 1] * w[4 * turn];
      y[to] = ar + (br + er) + (cr + dr);
      y[to + 1] = ai + (bi + ei) + (ci + di);
      // prettier-ignore
      writePair(
        y, to + part, to + 4 * part,
        ar + near * (br + er) + far * (cr + dr), ai + near * (bi + ei) + far * (ci + di),
        nearHeight * (br - er) + farHeight * (cr - dr), nearHeight * (bi - ei) + farHeight * (ci - di),
      );
      // prettier-ignore
      writePair(
        y, to + 2 * part, to + 3 * part,
        ar + far * (br + er) + near * (cr + dr), ai + far * (bi + ei) + near * (ci + di),
        farHeight * (br - er) - nearHeight * (cr - dr), farHeight * (bi - ei) - nearHeight * (ci - di),
      );
    }
  }
};

/** A pass of any odd radix. The terms `j` and `radix - j` enter by their sum and their difference. */
function oddPass(radix: number): Pass {
  const paired = new Float64Array(2 * radix + 2);
  return (x, y, w, part, span) => {
    for (let turn = 0; turn < part; turn += span) {
      for (let to = turn, a = radix * turn; to < turn + span; to += 2, a += 2) {
        let totalReal = x[a];
        let totalImag = x[a + 1];
        for (let j = 1, k = radix - 1; j < k; j++, k--) {
          const b = a + j * span;
          const c = a + k * span;
          const br = x[b] * w[j * turn] - x[b + 1] * w[j * turn + 1];
          const bi = x[b] * w[j * turn + 1] + x[b + 1] * w[j * turn];
          const cr = x[c] * w[k * turn] - x[c + 1] * w[k * turn + 1];
          const ci = x[c] * w[k * turn + 1] + x[c + 1] * w[k * turn];
          totalReal += paired[4 * j] = br + cr;
          totalImag += paired[4 * j + 1] = bi + ci;
          paired[4 * j + 2] = br - cr;
          paired[4 * j + 3] = bi - ci;
        }
        y[to] = totalReal;
        y[to + 1] = totalImag;
        for (let k = 1; 2 * k < radix; k++) {
          let evenReal = x[a];
          let evenImag = x[a + 1];
          let oddReal = 0;
          let oddImag = 0;
          for (let j = 1, root = k; 2 * j < radix; j++, root += root + k < radix ? k : k - radix) {
            evenReal += w[root * part] * paired[4 * j];
            evenImag += w[root * part] * paired[4 * j + 1];
            oddReal += w[root * part + 1] * paired[4 * j + 2];
            oddImag += w[root * part + 1] * paired[4 * j + 3];
          }
          writePair(y, to + k * part, to + (radix - k) * part, evenReal, evenImag, oddReal, oddImag);
        }
      }
    }
  };
}

/** Writes `even + i · odd` at `to`, and `even - i · odd` at `mirror`. */
// prettier-ignore
function writePair(
  y: Float64Array, to: number, mirror: number, evenReal: number, evenImag: number, oddReal: number, oddImag: number,
): void {
  y[to] = evenReal - oddImag;
  y[to + 1] = evenImag + oddReal;
  y[mirror] = evenReal + oddImag;
  y[mirror + 1] = evenImag - oddReal;
}

export const passOf = (radix: number): Pass =>
  [passOfTwo, passOfThree, passOfFour, passOfFive][radix - 2] ?? oddPass(radix);
