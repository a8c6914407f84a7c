// What a plain `run` and a failure need, as one module that a good `get` never loads.

export { undoHook } from "../../../system/hooked.js";
export { runPlainly } from "../../run/plain.js";
export { selectValues, warnOfFallback } from "../context/selection.js";
export { toVariables } from "../context/variables.js";

export { report } from "../terminal/output.js";
