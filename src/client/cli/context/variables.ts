import { asVariable, PRIVATE_VARIABLES } from "../../../system/environment.js";
import { isTerminal } from "../../../system/streams.js";
import { listNames } from "../../../vault/secrets/names.js";
import { warn } from "../terminal/output.js";
import { skip } from "./selection.js";

/** How secrets become a child's variables. */
export interface VariableOptions {
  only?: string[];
  prefix?: string;
  /** False keeps variables that are set already. */
  override?: boolean;
}

/** Whether a child would get this variable from our own environment. */
export function isInherited(variable: string): boolean {
  return Object.hasOwn(process.env, variable) && !PRIVATE_VARIABLES.includes(variable);
}

/** Whether `--no-override` keeps the secret `name` from the child. */
export function isKept(name: string, { prefix = "", override }: VariableOptions): boolean {
  return override === false && isInherited(prefix + name);
}

/** The variables to add to the child's environment. */
export function toVariables(
  values: ReadonlyMap<string, Uint8Array>,
  { only, prefix = "", override }: VariableOptions,
): Map<string, string> {
  const variables = new Map<string, string>();
  for (const [name, value] of values) {
    const variable = prefix + name;
    if (isKept(name, { prefix, override })) continue;
    const carried = asVariable(variable, value);
    if ("text" in carried) variables.set(variable, carried.text);
    else skip(name, `${carried.reason}; pass it with --as-file`, only);
  }
  const replaced = [...variables].flatMap(([name, text]) =>
    Object.hasOwn(process.env, name) && process.env[name] !== text ? name : [],
  );
  if (replaced.length > 0 && isTerminal(2)) {
    warn(`The vault replaces ${listNames(replaced)}, set to something else here. --no-override keeps what is set.`);
  }
  return variables;
}
