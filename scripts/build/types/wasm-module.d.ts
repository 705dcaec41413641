// `#wasm-module`: the Wasm, which the runtime compiles before the Worker starts.
declare const compiled: WebAssembly.Module;
export default compiled;
