// The entry of this checkout's own deployment.
import config from "./edgewarden.toml";
import { edgewarden } from "./dist/worker.js";

export { Account, Directory } from "./dist/worker.js";
export default edgewarden(config);
