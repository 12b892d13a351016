// A loop of n single updates to an array of n. Ten times n should take ten times as long, and so should its gradient.
const updating =
  (full, differentiate) =>
  ({ grad, scan }, { size, uniform, integers }) => {
    const n = size(full, 8);
    const step = (x, [i, j]) => [x.at(i).set(x.take(j).mul(0.5).add(0.25).tanh()), null];
    const total = (x, to, from) => scan(step, x, [to, from])[0].sum();
    return [differentiate ? grad(total) : total, uniform([n]), integers([n], n), integers([n], n)];
  };

export const updates5k = updating(5000, false);
export const updates50k = updating(50_000, false);
export const updatesGradient5k = updating(5000, true);
export const updatesGradient50k = updating(50_000, true);
