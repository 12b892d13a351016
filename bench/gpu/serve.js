// Serves the GPU benchmark to this machine, isolated so that WebAssembly has its threads. PORT chooses the port.
import { isolation, serve } from "../../test/browser/site.js";
import { benchmarkFiles } from "./files.js";

const { url } = await serve(await benchmarkFiles(), { headers: isolation, port: Number(process.env.PORT ?? 0) });
console.log(`Open ${url} in a browser. Stop with Ctrl+C.`);
