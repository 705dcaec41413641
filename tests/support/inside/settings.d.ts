// The module that the harness generates for each isolate.
import type { Settings } from "../protocol.ts";

declare const settings: Settings;
export default settings;
