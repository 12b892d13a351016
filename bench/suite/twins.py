"""The suite's programs in JAX. Each gives `(f, *arguments)`, and is described beside its JavaScript twin.

`python bench/suite/twins.py > test/bench/checksums.json` records the checksums at the tests' sizes.
"""

import json
import math
from functools import partial

import jax
import jax.numpy as np
import numpy
from jax import grad, lax, nn, random, tree, value_and_grad, vmap
from jax.scipy.linalg import solve_triangular


class Inputs:
    """The same values as inputs.js."""

    def __init__(self, dtype, small):
        self.dtype, self.small, self.seed = dtype, small, 0

    def size(self, full, reduced):
        return reduced if self.small else full

    def scrambled(self, shape):
        self.seed += 1
        j = (numpy.arange(math.prod(shape), dtype="int64") * 7919 + self.seed * 104_729) % 1_000_003
        return (j * j % 1_000_003 * (j + 12_345) % 1_000_003 / 1_000_003).reshape(shape)

    def uniform(self, shape, low=-1, high=1):
        return np.asarray((low + (high - low) * self.scrambled(shape)).astype(self.dtype))

    def integers(self, shape, count):
        return np.asarray((count * self.scrambled(shape)).astype("int32"))


PROGRAMS = {}


def program(define):
    first, *rest = define.__name__.split("_")
    PROGRAMS[first + "".join(word.title() for word in rest)] = define
    return define


def prepare(name, dtype, small=False):
    """A call that runs the program and gives the sum of its results' magnitudes."""
    jax.config.update("jax_enable_x64", dtype == "float64")
    f, *args = PROGRAMS[name](Inputs(dtype, small))
    checksum = jax.jit(lambda *args: sum(np.abs(x.astype(dtype)).sum() for x in tree.leaves(f(*args))))
    jax.block_until_ready(args)
    return lambda: float(checksum(*args))


@program
def particle_filter(given):
    n, steps = given.size(4000, 16), given.size(100, 4)

    def step(particles, item):
        key, y = item
        move, offset = random.split(key)
        x = 0.95 * particles + 0.3 * random.normal(move, (n,))
        weights = nn.softmax(-0.5 * (x + y**2 * np.exp(-x)))
        ends = weights.cumsum() * n + random.uniform(offset)
        ancestors = np.zeros(n + 2, "int32").at[ends.astype("int32")].add(1).cumsum()[:n]
        return x[np.minimum(ancestors, n - 1)], weights @ x**2

    def run(key, start, ys):
        return lax.scan(step, start, (random.split(key, steps), ys))[1]

    return run, random.key(0), given.uniform([n]), given.uniform([steps], -2, 2)


@program
def kalman_smoother(given):
    def smooth(drift, H, ys):
        A = 0.8 * np.eye(6) + drift

        def predict(m, P):
            return A @ m, A @ P @ A.T + 0.1 * np.eye(6)

        def forward(belief, y):
            m, P = predict(*belief)
            S = H @ P @ H.T + np.eye(3)
            K = np.linalg.solve(S, H @ P).T
            new = m + K @ (y - H @ m), P - K @ S @ K.T
            return new, new

        def backward(later, belief):
            m, P = belief
            m_ahead, P_ahead = predict(m, P)
            G = np.linalg.solve(P_ahead, A @ P).T
            new = m + G @ (later[0] - m_ahead), P + G @ (later[1] - P_ahead) @ G.T
            return new, new

        last, (ms, Ps) = lax.scan(forward, (np.zeros(6), np.eye(6)), ys)
        return lax.scan(backward, last, (ms[:-1], Ps[:-1]), reverse=True)[1]

    return smooth, given.uniform([6, 6], -0.05, 0.05), given.uniform([3, 6]), given.uniform([given.size(2000, 5), 3])


@program
def iir_bank(given):
    def run(radius, angle, xs):
        a1, a2 = -2 * radius * np.cos(angle), radius**2

        def step(z, x):
            y = 0.1 * x + z[0]
            return (z[1] - a1 * y, -0.1 * x - a2 * y), y

        return (lax.scan(step, (np.zeros(64), np.zeros(64)), xs)[1] ** 2).mean(0)

    return run, given.uniform([64], 0.8, 0.98), given.uniform([64], 0.1, 3), given.uniform([given.size(48_000, 20)])


def neighbours(q):
    return np.roll(q, 1, 0) + np.roll(q, -1, 0) + np.roll(q, 1, 1) + np.roll(q, -1, 1)


@program
def ising(given):
    n = given.size(128, 6)

    def sample(key, field):
        colour = (np.arange(n)[:, None] + np.arange(n)) % 2

        def sweep(s, t):
            around = neighbours(s)
            up = random.uniform(random.fold_in(key, t), (n, n)) < nn.sigmoid(0.6 * around)
            new = np.where(colour == t % 2, 2.0 * up - 1, s)
            return new, (new * around).mean()

        return lax.scan(sweep, np.sign(field), np.arange(given.size(100, 4)))[1]

    return sample, random.key(1), given.uniform([n, n])


@program
def mala(given):
    chains, h = given.size(16, 2), 0.002

    def sample(key, starts, X):
        density = value_and_grad(lambda w: -nn.softplus(X @ w).sum() - 0.5 * w @ w)

        def step(current, key):
            w, logp, slope = current
            move, test = random.split(key)
            noise = random.normal(move, (20,))
            v = w + h * slope + math.sqrt(2 * h) * noise
            proposed = v, *density(v)
            back = ((w - v - h * proposed[2]) ** 2).sum() / (4 * h)
            accept = np.log(random.uniform(test)) < proposed[1] - logp - back + 0.5 * noise @ noise
            return tree.map(partial(np.where, accept), proposed, current), logp

        def chain(key, w):
            return lax.scan(step, (w, *density(w)), random.split(key, given.size(200, 4)))[1].mean()

        return vmap(chain)(random.split(key, chains), starts)

    return sample, random.key(2), given.uniform([chains, 20]), given.uniform([given.size(500, 9), 20])


@program
def molecular_dynamics(given):
    side = given.size(6, 2)
    n, box = side**3, 1.2 * side

    def energy(x):
        apart = x[:, None] - x
        inverse6 = (((apart - box * np.round(apart / box)) ** 2).sum(-1) + np.eye(n)) ** -3
        return 2 * (inverse6**2 - inverse6).sum()

    def step(state, _):
        v = state[1] - 0.002 * grad(energy)(state[0])
        return (state[0] + 0.002 * v, v), None

    def simulate(jitter, v):
        lattice = np.stack([np.arange(n) // stride % side for stride in (1, side, side**2)], 1)
        return lax.scan(step, (1.2 * lattice + jitter, v), length=given.size(20, 2))[0]

    return simulate, given.uniform([n, 3], -0.05, 0.05), given.uniform([n, 3])


@program
def asian_option(given):
    def price(market, key):
        spot, volatility, rate = market
        returns = random.normal(key, (given.size(10_000, 9), 64)) * (volatility / 8) + (rate - volatility**2 / 2) / 64
        return nn.relu((np.exp(returns.cumsum(1)) * spot).mean(1) - 100).mean() * np.exp(-rate)

    return value_and_grad(price), [np.array(x, given.dtype) for x in (100, 0.2, 0.03)], random.key(3)


def iterate(length, step, start):
    return lax.fori_loop(0, length, lambda _, state: step(state), start)


def laplacian(u):
    padded = np.pad(u, 1)
    return padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2] - 4 * u


@program
def heat3d(given):
    def step(u):
        return sum((0.1 * (np.roll(u, 1, axis) + np.roll(u, -1, axis)) for axis in range(3)), 0.4 * u)

    return partial(iterate, given.size(20, 2), step), given.uniform([given.size(64, 5)] * 3)


@program
def wave_adjoint(given):
    n = given.size(96, 6)

    def energy(speed, start):
        def step(state, _):
            before, u = state
            return (u, 2 * u - before + speed**2 * laplacian(u)), u[2]

        return (lax.scan(step, (start, start), length=given.size(150, 3))[1] ** 2).sum()

    return grad(energy), given.uniform([n, n], 0.3, 0.5), given.uniform([n, n])


@program
def shallow_water(given):
    n = given.size(128, 6)

    def across(q, axis):
        return np.roll(q, -1, axis) - np.roll(q, 1, axis)

    def advance(q, f, g):
        return neighbours(q) / 4 - 0.02 * (across(f, 0) + across(g, 1))

    def step(state):
        h, hu, hv = state
        pressure, shear = 4.9 * h**2, hu * hv / h
        return advance(h, hu, hv), advance(hu, hu**2 / h + pressure, shear), advance(hv, shear, hv**2 / h + pressure)

    start = given.uniform([n, n], 1, 1.2), given.uniform([n, n], 0, 0.1), given.uniform([n, n], 0, 0.1)
    return partial(iterate, given.size(100, 2), step), start


@program
def conjugate_gradients(given):
    def step(state):
        x, r, p, rr = state
        Ap = 0.02 * p - laplacian(p)
        alpha = rr / (p * Ap).sum()
        residual = r - alpha * Ap
        new = (residual**2).sum()
        return x + alpha * p, residual, residual + new / rr * p, new

    def solve(b):
        return lax.while_loop(lambda state: state[3] > 1e-6, step, (np.zeros_like(b), b, b, (b**2).sum()))[0]

    return solve, given.uniform([given.size(192, 5)] * 2)


@program
def tridiagonal(given):
    shape = given.size(512, 3), given.size(1000, 6)

    def eliminate(before, row):
        (upper, right), (a, b, c, d) = before, row
        pivot = b - a * upper
        new = c / pivot, (d - a * right) / pivot
        return new, new

    def substitute(later, row):
        x = row[1] - row[0] * later
        return x, x

    def solve(*rows):
        return lax.scan(substitute, 0.0, lax.scan(eliminate, (0.0, 0.0), rows)[1], reverse=True)[1]

    return vmap(solve), given.uniform(shape), given.uniform(shape, 3, 4), given.uniform(shape), given.uniform(shape)


@program
def page_rank(given):
    n = given.size(20_000, 9)

    def rank(source, to):
        degree = np.maximum(np.zeros(n).at[source].add(1), 1)

        def step(r):
            return 0.85 * np.zeros(n).at[to].add((r / degree)[source]) + 0.15

        return iterate(given.size(20, 3), step, np.ones(n)) ** 2

    return rank, given.integers([10 * n], n), given.integers([10 * n], n)


@program
def message_passing(given):
    n = given.size(2000, 7)

    def loss(layers, h, source, to):
        for W in layers:
            h = np.tanh(h + jax.ops.segment_sum(h[source], to, n) @ W)
        return (h**2).mean()

    layers = [given.uniform([32, 32], -0.1, 0.1) for _ in range(3)]
    return grad(loss), layers, given.uniform([n, 32]), given.integers([8 * n], n), given.integers([8 * n], n)


@program
def floyd_warshall(given):
    n = given.size(256, 7)
    return partial(lax.fori_loop, 0, n, lambda k, d: np.minimum(d, d[:, k, None] + d[k])), given.uniform(
        [n, n], 0.1, 10
    )


@program
def viterbi(given):
    n = given.size(64, 5)

    def decode(transitions, emissions):
        def forward(best, emission):
            scores = best[:, None] + transitions
            return scores.max(0) + emission, scores.argmax(0)

        last, pointers = lax.scan(forward, np.zeros(n), emissions)
        return last.max(), lax.scan(lambda state, row: (row[state], state), last.argmax(), pointers, reverse=True)[1]

    return decode, given.uniform([n, n]), given.uniform([given.size(2000, 6), n])


@program
def hmm_gradient(given):
    n = given.size(32, 3)

    def likelihood(logits, symbols):
        transitions, emissions = (nn.log_softmax(x, 1) for x in logits)

        def step(alpha, symbol):
            return nn.logsumexp(alpha[:, None] + transitions, 0) + emissions[:, symbol], None

        return nn.logsumexp(lax.scan(step, np.zeros(n), symbols)[0])

    return grad(likelihood), [given.uniform([n, n]), given.uniform([n, 50])], given.integers([given.size(500, 5)], 50)


@program
def time_warping(given):
    n = given.size(1000, 6)

    def cell(left, item):
        cost, diagonal, above = item
        total = cost + np.minimum(left, np.minimum(diagonal, above))
        return total, total

    def distance(xs, ys):
        def row(above, x):
            return np.append(1e9, lax.scan(cell, 1e9, (np.abs(ys - x), above[:-1], above[1:]))[1]), None

        return lax.scan(row, np.full(n + 1, 1e9, given.dtype).at[0].set(0), xs)[0][-1]

    return distance, given.uniform([n]), given.uniform([n])


@program
def edit_distance(given):
    pairs, n = given.size(128, 3), given.size(150, 6)

    def cell(left, best):
        edits = np.minimum(left + 1, best)
        return edits, edits

    def distance(a, b):
        def row(above, letter):
            first, best = above[0] + 1, np.minimum(above[1:] + 1, above[:-1] + (b != letter))
            return np.append(first, lax.scan(cell, first, best)[1]), None

        return lax.scan(row, np.arange(n + 1, dtype="int32"), a)[0][-1]

    return vmap(distance), given.integers([pairs, n], 4), given.integers([pairs, n], 4)


@program
def value_iteration(given):
    n = given.size(5000, 7)

    def solve(rewards, logits, successors):
        chances = nn.softmax(logits)
        return iterate(
            given.size(50, 3), lambda v: (rewards + 0.95 * (chances * v[successors]).sum(-1)).max(1), np.zeros(n)
        )

    return solve, given.uniform([n, 4]), given.uniform([n, 4, 5]), given.integers([n, 4, 5], n)


def perceptron(given, width):
    shapes = (32, width), (width, width), (width, 4)
    return [(given.uniform(shape, -0.1, 0.1), given.uniform(shape[1:], -0.1, 0.1)) for shape in shapes]


def squared_error(layers, h, y):
    for i, (W, b) in enumerate(layers):
        h = (np.tanh(h) if i else h) @ W + b
    return ((h - y) ** 2).mean()


@program
def mlp_training(given):
    batches = given.size(20, 2), given.size(128, 3)

    def step(state, batch):
        loss, slopes = value_and_grad(squared_error)(state[0], *batch)
        velocity = tree.map(lambda v, g: 0.9 * v + g, state[1], slopes)
        return (tree.map(lambda p, v: p - 0.05 * v, state[0], velocity), velocity), loss

    def train(layers, xs, ys):
        return lax.scan(step, (layers, tree.map(np.zeros_like, layers)), (xs, ys))[1]

    return train, perceptron(given, given.size(128, 5)), given.uniform([*batches, 32]), given.uniform([*batches, 4])


@program
def per_example_gradients(given):
    batch = given.size(256, 3)

    def clipped(layers, x, y):
        slopes = grad(squared_error)(layers, x, y)
        norm = np.sqrt(sum((g**2).sum() for g in tree.leaves(slopes)))
        return tree.map(lambda g: g / np.maximum(norm, 1), slopes)

    def mean(*args):
        return tree.map(lambda g: g.mean(0), vmap(clipped, (None, 0, 0))(*args))

    return mean, perceptron(given, given.size(64, 5)), given.uniform([batch, 32]), given.uniform([batch, 4])


@program
def embeddings(given):
    words, batch = given.size(10_000, 9), given.size(4096, 4)

    def loss(tables, word, context, negatives):
        v, contexts = tables[0][word], tables[1]
        wrong = np.einsum("bd,bkd->bk", v, contexts[negatives])
        return (nn.softplus(-(v * contexts[context]).sum(1)) + nn.softplus(wrong).sum(1)).mean()

    tables = given.uniform([words, 64]), given.uniform([words, 64])
    return grad(loss), tables, *(given.integers(shape, words) for shape in ([batch], [batch], [batch, 5]))


@program
def k_means(given):
    k = given.size(32, 3)

    def cluster(points):
        def step(centres):
            nearest = ((points[:, None] - centres) ** 2).sum(-1).argmin(1)
            return jax.ops.segment_sum(points, nearest, k) / np.maximum(np.zeros(k).at[nearest].add(1), 1)[:, None]

        return iterate(given.size(10, 2), step, points[:k])

    return cluster, given.uniform([given.size(5000, 12), 16])


@program
def sinkhorn(given):
    n = given.size(300, 6)

    def transport(x, y):
        log_kernel = ((x[:, None] - y) ** 2).sum(-1) / -0.1

        def step(potentials):
            f = -nn.logsumexp(log_kernel + potentials[1], 1)
            return f, -nn.logsumexp(log_kernel + f[:, None], 0)

        return iterate(given.size(30, 2), step, (np.zeros(n), np.zeros(n)))

    return transport, given.uniform([n, 2]), given.uniform([n, 2])


@program
def layer_norm(given):
    width = given.size(512, 7)

    def loss(operands):
        x, gain, bias = operands
        return nn.silu((x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5) * gain + bias).sum()

    return grad(loss), [given.uniform([given.size(2048, 3), width]), given.uniform([width]), given.uniform([width])]


@program
def column_statistics(given):
    def describe(x):
        mean, deviation = x.mean(0), x.std(0)
        return mean, deviation, (((x - mean) / deviation) ** 3).mean(0), x.max(0) - x.min(0)

    return describe, given.uniform([given.size(10_000, 9), given.size(200, 5)])


@program
def poisson_hessian(given):
    n, d = given.size(2000, 7), given.size(100, 4)

    def loss(w, X, y):
        eta = X @ w
        return (np.exp(eta) - y * eta).mean() + 0.01 * np.sqrt(np.diff(w) ** 2 + 1).sum()

    return jax.hessian(loss), given.uniform([d], -0.1, 0.1), given.uniform([n, d]), given.uniform([n], 0, 3)


@program
def flow_jacobian(given):
    def field(x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8

    flow = partial(iterate, given.size(300, 3), lambda x: x + 0.002 * field(x + 0.001 * field(x)))
    return jax.jacfwd(flow), given.uniform([given.size(100, 5)])


@program
def batched_cholesky(given):
    batch, d = given.size(2000, 3), given.size(16, 4)

    def density(A, x):
        L = np.linalg.cholesky(A @ A.T + np.eye(d))
        return (solve_triangular(L, x, lower=True) ** 2).sum() / 2 + np.log(np.diag(L)).sum()

    return vmap(density), given.uniform([batch, d, d]), given.uniform([batch, d])


@program
def small_matmuls(given):
    batch = given.size(1000, 3)

    def chain(start, links):
        return lax.scan(lambda poses, link: (poses @ (link + np.eye(4)), None), start, links)[0]

    return chain, given.uniform([batch, 4, 4]), given.uniform([given.size(50, 2), batch, 4, 4], -0.1, 0.1)


@program
def bootstrap_quantiles(given):
    n = given.size(1000, 12)

    def quartiles(x, resamples):
        return np.sort(x[resamples], 1)[:, [n // 4, n // 2, 3 * n // 4]]

    return quartiles, given.uniform([n]), given.integers([given.size(200, 3), n], n)


@program
def dust_spectra(given):
    n = given.size(1000, 5)

    def luminosity(nu, temperature, beta):
        return (-np.expm1(-(nu**beta)) * nu**3 / np.expm1(nu / temperature)).sum() ** 0.25

    nu = given.uniform([given.size(500, 7)], 0.1, 10)
    return vmap(luminosity, (None, 0, 0)), nu, given.uniform([n], 0.5, 3), given.uniform([n], 1, 2)


@program
def ode_gradient(given):
    import diffrax  # Here, so that the other programs do not pay for it in time and memory.

    tolerance = given.size(1e-6 if given.dtype == "float32" else 1e-8, 1e-13)

    def field(_, y, p):
        return np.stack([y[0] * (p[0] - p[1] * y[1]), y[1] * (p[3] * y[0] - p[2])])

    def total(p, start, times):
        problem = diffrax.ODETerm(field), diffrax.Dopri5(), times[0], times[-1], None, start, p
        controller = diffrax.PIDController(rtol=tolerance, atol=tolerance)
        return (
            diffrax.diffeqsolve(*problem, saveat=diffrax.SaveAt(ts=times), stepsize_controller=controller).ys ** 2
        ).sum()

    times = np.linspace(0, given.size(10, 1), given.size(101, 3))
    return grad(total), np.array([1.5, 1, 3, 1]), np.ones(2), times


def updating(full, differentiate, given):
    n = given.size(full, 8)

    def total(x, to, source):
        return lax.scan(lambda x, at: (x.at[at[0]].set(np.tanh(0.5 * x[at[1]] + 0.25)), None), x, (to, source))[0].sum()

    return grad(total) if differentiate else total, given.uniform([n]), given.integers([n], n), given.integers([n], n)


PROGRAMS["updates5k"] = partial(updating, 5000, False)
PROGRAMS["updates50k"] = partial(updating, 50_000, False)
PROGRAMS["updatesGradient5k"] = partial(updating, 5000, True)
PROGRAMS["updatesGradient50k"] = partial(updating, 50_000, True)

if __name__ == "__main__":
    print(json.dumps({name: prepare(name, "float64", small=True)() for name in PROGRAMS}, indent=2))
