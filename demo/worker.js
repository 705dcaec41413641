// The demo's entry: the checkout's edgewarden.toml, with settings that only the demo can serve.
import config from "../edgewarden.toml";
import { edgewarden } from "../dist/worker.js";
import extras from "./extras.toml";

export { Account, Directory } from "../dist/worker.js";

// scripts/start.ts defines DEMO_ORIGIN.
export default edgewarden(`${config}\n${extras.replaceAll("http://127.0.0.1:8788", DEMO_ORIGIN)}`);
