// What a plain `run` needs, as one module that `get` never loads.

export { runPlainly } from "../../run/plain.js";
export { selectValues } from "../context/selection.js";
export { toVariables } from "../context/variables.js";
