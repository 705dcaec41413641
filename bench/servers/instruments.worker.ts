// Wraps two of the runtime's own interfaces. It must be imported before the product, which starts
// its Wasm as it loads.

export const counts = { signatureChecks: 0, directory: 0, accounts: 0, instances: 0 };

let memory: WebAssembly.Memory | undefined;

export function wasmBytes(): number {
  return memory?.buffer.byteLength ?? NaN;
}

Reflect.set(
  WebAssembly,
  "Instance",
  new Proxy(WebAssembly.Instance, {
    construct(target, args): object {
      const instance: WebAssembly.Instance = Reflect.construct(target, args);
      memory = Object.values(instance.exports).find(
        (exported) => exported instanceof WebAssembly.Memory,
      );
      counts.instances++;
      return instance;
    },
  }),
);

const verify = crypto.subtle.verify.bind(crypto.subtle);
crypto.subtle.verify = (...args): Promise<boolean> => {
  counts.signatureChecks++;
  return verify(...args);
};
