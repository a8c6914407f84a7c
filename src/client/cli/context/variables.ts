import { asVariable, PRIVATE_VARIABLES } from "../../../system/environment.js";
import { skip } from "./selection.js";

/** How secrets become a child's variables. */
export interface VariableOptions {
  only?: string[];
  prefix?: string;
  /** False keeps variables that are set already. */
  override?: boolean;
}

/** The variables to add to the child's environment. */
export function toVariables(
  values: ReadonlyMap<string, Uint8Array>,
  { only, prefix = "", override }: VariableOptions,
): Map<string, string> {
  const variables = new Map<string, string>();
  for (const [name, value] of values) {
    const variable = prefix + name;
    if (override === false && Object.hasOwn(process.env, variable) && !PRIVATE_VARIABLES.includes(variable)) continue;
    const carried = asVariable(variable, value);
    if ("text" in carried) variables.set(variable, carried.text);
    else skip(name, `${carried.reason}; pass it with --as-file`, only);
  }
  return variables;
}
