// Solves the viscous Burgers equation, u_t + u u_x = ν u_xx, on a circle, and differentiates the solution by ν.
// Diffusion is exact in Fourier space (an integrating factor), and Heun's method takes the nonlinear term.
import { jit, np, scan, valueAndGrad, type Complex, type NDArray } from "tracewell";

const [n, dt, steps] = [128, 1e-3, 1000];
const x = np.linspace(0, 2 * Math.PI, n, { endpoint: false });
const k = np.fft.rfftfreq(n, { d: 1 / n });
// The derivative is a product with ik. Dropping the top third of the spectrum keeps u² from aliasing.
const derivative = np.complex(0, np.where(k.less(n / 3), k, 0));

const advection = (spectrum: Complex): Complex =>
  np.fft.rfft(np.fft.irfft(spectrum).square().mul(-0.5)).mul(derivative);

function solve(start: NDArray, viscosity: NDArray): NDArray {
  const decay = k.square().mul(viscosity).mul(-dt).exp();
  const step = (spectrum: Complex): [Complex, null] => {
    const guess = spectrum.add(advection(spectrum).mul(dt)).mul(decay);
    return [spectrum.mul(decay).add(guess).add(advection(guess).mul(dt)).mul(0.5), null];
  };
  const [end] = scan(step, np.fft.rfft(start), null, { length: steps });
  return np.fft.irfft(end);
}

// Cole and Hopf's transformation gives this exact solution, here for ν = 0.5.
function exact(t: number): NDArray {
  const amplitude = 0.8 * Math.exp(-0.5 * t);
  return x.sin().mul(amplitude).div(x.cos().mul(amplitude).add(1));
}

const error = jit(solve)(exact(0), 0.5)
  .sub(exact(dt * steps))
  .abs()
  .max();
const [energy, slope] = valueAndGrad((viscosity: NDArray) => solve(exact(0), viscosity).square().mean())(0.5);
console.log(
  `error ${error.item().toExponential(1)}; energy ${energy.item().toFixed(4)}, slope ${slope.item().toFixed(4)}`,
);
