/**
 * A stand-in for gpu.js in Node. A kernel's source is JavaScript, so it is simply called for each thread. That tests
 * lowering, printing and the use of memory; what a shader compiler makes of the source is left to `test/browser`.
 */
export function standIn({ webgpu = true, webgl2 = true } = {}) {
  const device = Object.assign(new EventTarget(), { queue: { onSubmittedWorkDone: async () => {} } });
  const context = { device };
  return class GPU {
    static isWebGL2Supported = webgl2;
    static isWebGPUAvailable = async () => webgpu;
    static device = device;
    static handles = new Set();
    static kernels = new Set();
    /** Called before each launch. */
    static onLaunch = () => {};

    createKernel(source, { output: [size], functions }) {
      const body = new Function(`${functions.map((one) => one.source).join("\n")}\nreturn ${source}`)();
      const dataOf = (handle) => {
        if (!GPU.handles.has(handle) || !GPU.kernels.has(handle.kernel)) throw new Error("A freed array was used.");
        return handle.data;
      };
      const kernel = async (...args) => {
        GPU.onLaunch();
        if (args.filter((one) => typeof one === "object").length > 7) throw new Error("Too many storage buffers.");
        const values = args.map((one) => (one.kernel ? dataOf(one) : one));
        const data = new Float32Array(size).map((_, x) => body.apply({ thread: { x } }, values));
        const handle = { context, kernel, data, toArray: async () => dataOf(handle).slice() };
        handle.delete = () => GPU.handles.delete(handle);
        GPU.handles.add(handle);
        return handle;
      };
      kernel.destroy = () => GPU.kernels.delete(kernel);
      GPU.kernels.add(kernel);
      return kernel;
    }

    async destroy() {
      GPU.kernels.clear();
    }
  };
}
