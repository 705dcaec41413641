// The text of edgewarden.toml, in a module that the benchmark writes for each server.
declare const config: string;
export default config;
