// The processes that the tests start: a Redis of their own, and workers.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { tmpdir } from "node:os";

const children = new Set();

/** Starts a process, and resolves once it has printed `ready`. What it prints gathers in `output`. */
export function start(command, args, ready) {
  const child = spawn(command, args, { stdio: ["ignore", "pipe", "inherit"] });
  child.output = "";
  children.add(child);
  return new Promise((resolve, reject) => {
    child.stdout.on("data", (chunk) => (child.output += chunk).includes(ready) && resolve(child));
    child.on("error", (cause) => reject(new Error(`These tests need ${command} on the PATH.`, { cause })));
    child.on("close", () => {
      children.delete(child);
      reject(new Error(`${command} ended early: ${child.output}`));
    });
  });
}

export async function kill(child, signal = "SIGKILL") {
  if (!children.has(child)) return;
  child.kill(signal);
  await once(child, "close");
}

export function killAll() {
  return Promise.all([...children].map((child) => kill(child)));
}

/** A server on a free loopback port that accepts connections and never answers. */
export async function silentServer() {
  const server = createServer((socket) => socket.resume().on("error", () => {})).listen(0, "127.0.0.1");
  await once(server, "listening");
  return { port: server.address().port, close: () => new Promise((resolve) => server.close(resolve)) };
}

export async function freePort() {
  const server = await silentServer();
  await server.close();
  return server.port;
}

export async function startRedis(port, ...more) {
  port ??= await freePort();
  const args = ["--bind", "127.0.0.1", "--port", String(port), "--save", "", "--dir", tmpdir(), ...more];
  return { port, url: `redis://127.0.0.1:${port}`, child: await start("redis-server", args, "Ready to accept") };
}
