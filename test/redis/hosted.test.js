// What hosted servers do: TLS, passwords, clusters, replicas and memory limits.
import { execFile, execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createServer } from "node:tls";
import { inspect, promisify } from "node:util";
import { redis, search, startWorker } from "tracewell/hyper";
import { expect, onTestFinished, test } from "vitest";
import { freePort, silentServer, startRedis } from "./processes.js";
import { callsOf, clientOf, folder, localWorker, objective, release, script, space } from "./scenario.js";
import { until, useScenario } from "./scenario.js";

useScenario();
const run = (url, trials = 2) => search(objective, space, { trials, executor: redis({ url, timeout: 2 }) });
const errorOf = (promise) => promise.then(expect.unreachable, (error) => error);

async function expectRefusal(url, message) {
  for (const error of [await errorOf(run(url)), await errorOf(startWorker({ url, objective }))]) {
    expect(error.name).toBe("BackendError");
    expect(error.message).toMatch(/^Redis at 127\.0\.0\.1:\d+ refuses/);
    expect(error.message).toMatch(message);
    expect(inspect(error, { depth: null })).not.toContain("s3cret");
  }
}

function certificate() {
  const [key, cert] = [join(folder, "key.pem"), join(folder, "cert.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=localhost";
  const names = ["-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"];
  execFileSync("openssl", [...request.split(" "), ...names, "-keyout", key, "-out", cert], { stdio: "ignore" });
  return { key, cert };
}

test("TLS names the server, however the scheme is written", async () => {
  const { key, cert } = certificate();
  const names = [];
  const SNICallback = (name, done) => done(null, void names.push(name));
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert), SNICallback }).listen(0, "127.0.0.1");
  onTestFinished(() => server.close());
  await once(server, "listening");
  for (const start of ["rediss://localhost", "REDISS://localhost", " rediss://localhost", "rediss://127.0.0.1"]) {
    await expect(run(`${start}:${server.address().port}`)).rejects.toThrow(/certificate is not trusted/);
  }
  expect(names).toEqual(["localhost", "localhost", "localhost"]);
});

test("a search runs over TLS", async () => {
  const [{ key, cert }, port] = [certificate(), await freePort()];
  const tls = { port, "key-file": key, "cert-file": cert, "auth-clients": "no" };
  const flags = Object.entries(tls).flatMap(([name, value]) => [`--tls-${name}`, String(value)]);
  await startRedis(0, ...flags, "--requirepass", "s3cret");
  const code = `const url = "REDISS://:s3cret@localhost:${port}/3";
    const worker = await hyper.startWorker({ url, objective: ${JSON.stringify(objective)} });
    const { trials } = await hyper.search("unused", ${JSON.stringify(space)}, { trials: 3, executor: hyper.redis({ url }) });
    await worker.close();
    console.log(trials.length);`;
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: cert };
  expect(await promisify(execFile)(process.execPath, script(code), { env })).toEqual({ stdout: "3\n", stderr: "" });
});

test.each([
  ["50%off", "50%off"],
  ["a^b@c:%ab%", "a^b@c:%ab%"],
  ["p/w#%?é", encodeURIComponent("p/w#%?é")],
])("the password %s is understood", async (password, written) => {
  const { port } = await startRedis(undefined, "--requirepass", password);
  await localWorker(`redis://:${written}@127.0.0.1:${port}`);
  expect((await run(`redis://default:${written}@127.0.0.1:${port}/0`)).trials).toHaveLength(2);
});

test("no mistake in an address shows its password", async () => {
  const host = `127.0.0.1:${await freePort()}`;
  const url = `redis://:s3cret@${host}`;
  const mistakes = [
    () => redis(url),
    () => redis({ url }, url),
    () => redis({ url, queue: url }),
    () => redis({ url: `redis://:s3cret#1@${host}` }),
    () => redis({ url: `redis://user:123/s3cret@${host}` }),
    () => startWorker(url),
    () => search(objective, space, { executor: url }),
  ];
  for (const mistake of mistakes) expect(inspect(await errorOf((async () => mistake())()))).not.toContain("s3cret");
});

test("a missing or wrong password, or a user without rights, is a refusal", async () => {
  const { url, port } = await startRedis(undefined, "--requirepass", "right");
  await expectRefusal(url, /NOAUTH.*password/);
  await expectRefusal(`redis://:s3cret@127.0.0.1:${port}`, /WRONGPASS/);
  await clientOf(`redis://:right@127.0.0.1:${port}`).acl("SETUSER", "guest", "on", ">s3cret", "+@all", "~other:*");
  await expectRefusal(`redis://guest:s3cret@127.0.0.1:${port}`, /NOPERM/);
});

test("a server in cluster mode is refused at once", async () => {
  const cluster = ["--cluster-enabled", "yes", "--cluster-config-file", join(folder, "nodes.conf")];
  const { url } = await startRedis(undefined, ...cluster, "--cluster-port", String(await freePort()));
  await expectRefusal(url, /cluster mode/);
  await clientOf(url).call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  await expectRefusal(url, /CROSSSLOT.*cluster mode/);
  await expectRefusal(`${url}/2`, /runs in cluster mode/);
});

test.each([
  [/READONLY.*primary/, (port) => ["REPLICAOF", "127.0.0.1", port], ["REPLICAOF", "NO", "ONE"]],
  [/OOM.*memory is full/, () => ["CONFIG", "SET", "maxmemory", 1], ["CONFIG", "SET", "maxmemory", 0]],
])("%s ends a search, and a worker reports it once and outlasts it", async (message, refuse, accept) => {
  const [{ url }, primary] = [await startRedis(), await silentServer()];
  onTestFinished(primary.close);
  const admin = clientOf(url);
  const [busy, idle] = [await localWorker(url, { timeout: 1 }), await localWorker(url, { timeout: 1 })];
  const ended = errorOf(run(url, 4));
  await until(() => callsOf(3)[0]);
  await admin.call(...refuse(primary.port));
  expect((await ended).message).toMatch(message);
  release();
  await expectRefusal(url, message);
  await until(() => busy.errors.length && idle.errors.length);
  await sleep(2000);
  for (const { errors } of [busy, idle]) expect(errors).toEqual([expect.stringMatching(message)]);

  await admin.call(...accept);
  expect((await run(url, 6)).trials).toHaveLength(6);
});

test("a password that changes under a worker is a refusal, reported once", async () => {
  const { url } = await startRedis();
  const admin = clientOf(url);
  const worker = await localWorker(url, { timeout: 1 });
  await admin.config("SET", "requirepass", "s3cret");
  await admin.client("KILL", "TYPE", "normal");
  await sleep(3000);
  expect(worker.errors).toEqual([expect.stringMatching(/refuses.*NOAUTH/)]);
  await admin.config("SET", "requirepass", "");
  expect((await run(url)).trials).toHaveLength(2);
});
