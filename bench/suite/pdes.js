const iterate = (scan, length, step, start) => scan((state) => [step(state), null], start, null, { length })[0];

/** The five-point Laplacian, with zeros beyond the edges. */
function laplacian(np, u) {
  const [padded, inner] = [np.pad(u, 1), [1, -1]];
  const vertical = padded.slice([2, null], inner).add(padded.slice([0, -2], inner));
  return vertical
    .add(padded.slice(inner, [2, null]))
    .add(padded.slice(inner, [0, -2]))
    .sub(u.mul(4));
}

/** Explicit diffusion in a periodic cube. */
export function heat3d({ np, scan }, { size, uniform }) {
  const n = size(64, 5);
  const step = (u) =>
    [0, 1, 2].reduce(
      (sum, axis) =>
        sum.add(
          np
            .roll(u, 1, axis)
            .add(np.roll(u, -1, axis))
            .mul(0.1),
        ),
      u.mul(0.4),
    );
  return [(u) => iterate(scan, size(20, 2), step, u), uniform([n, n, n])];
}

/** Waveform inversion: the gradient of a recorded wave's energy by the medium's speed. */
export function waveAdjoint({ np, grad, scan }, { size, uniform }) {
  const n = size(96, 6);
  const energy = (speed, start) => {
    const step = ([before, u]) => [
      [
        u,
        u
          .mul(2)
          .sub(before)
          .add(speed.square().mul(laplacian(np, u))),
      ],
      u.get(2),
    ];
    return scan(step, [start, start], null, { length: size(150, 3) })[1]
      .square()
      .sum();
  };
  return [grad(energy), uniform([n, n], 0.3, 0.5), uniform([n, n])];
}

/** The shallow-water equations in conservation form, by the Lax-Friedrichs scheme. */
export function shallowWater({ np, scan }, { size, uniform }) {
  const n = size(128, 6);
  const across = (q, axis) => np.roll(q, -1, axis).sub(np.roll(q, 1, axis));
  const around = (q) =>
    np
      .roll(q, 1, 0)
      .add(np.roll(q, -1, 0))
      .add(np.roll(q, 1, 1))
      .add(np.roll(q, -1, 1))
      .div(4);
  const advance = (q, f, g) => around(q).sub(across(f, 0).add(across(g, 1)).mul(0.02));
  const step = ([h, hu, hv]) => {
    const [pressure, shear] = [h.square().mul(4.9), hu.mul(hv).div(h)];
    return [
      advance(h, hu, hv),
      advance(hu, hu.square().div(h).add(pressure), shear),
      advance(hv, shear, hv.square().div(h).add(pressure)),
    ];
  };
  const start = [uniform([n, n], 1, 1.2), uniform([n, n], 0, 0.1), uniform([n, n], 0, 0.1)];
  return [(state) => iterate(scan, size(100, 2), step, state), start];
}

/** Matrix-free conjugate gradients for a screened Poisson equation, until the residual is small. */
export function conjugateGradients({ np, whileLoop }, { size, uniform }) {
  const n = size(192, 5);
  const step = ([x, r, p, rr]) => {
    const Ap = p.mul(0.02).sub(laplacian(np, p));
    const alpha = rr.div(p.mul(Ap).sum());
    const residual = r.sub(Ap.mul(alpha));
    const next = residual.square().sum();
    return [x.add(p.mul(alpha)), residual, residual.add(p.mul(next.div(rr))), next];
  };
  const solve = (b) => whileLoop((state) => state[3].greater(1e-6), step, [np.zerosLike(b), b, b, b.square().sum()])[0];
  return [solve, uniform([n, n])];
}

/** The Thomas algorithm, mapped over many systems. */
export function tridiagonal({ np, scan, vmap }, { dtype, size, uniform }) {
  const [shape, zero] = [[size(512, 3), size(1000, 6)], np.zeros([], { dtype })];
  const eliminate = ([upper, right], [a, b, c, d]) => {
    const pivot = b.sub(a.mul(upper));
    const next = [c.div(pivot), d.sub(a.mul(right)).div(pivot)];
    return [next, next];
  };
  const substitute = (later, [upper, right]) => {
    const x = right.sub(upper.mul(later));
    return [x, x];
  };
  const solve = (...rows) => scan(substitute, zero, scan(eliminate, [zero, zero], rows)[1], { reverse: true })[1];
  return [vmap(solve), uniform(shape), uniform(shape, 3, 4), uniform(shape), uniform(shape)];
}
