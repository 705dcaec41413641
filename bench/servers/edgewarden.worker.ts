// The built Worker with the entry that an operator writes.
import { edgewarden } from "edgewarden";
import config from "./config.js";

export { Account, Directory } from "edgewarden";
export default edgewarden(config);
