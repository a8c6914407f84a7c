import { inheritedDescriptors } from "./descriptors.js";
import { becomeCommand } from "./exec.js";

/** Runs a command that needs nothing more of us once it has started. Gives the exit code, if it comes back at all. */
export async function runPlainly(command: readonly string[], variables: ReadonlyMap<string, string>): Promise<number> {
  becomeCommand(command, variables);
  const { endLike, runChild } = await import("./child.js");
  return endLike(await runChild({ command, variables, descriptors: inheritedDescriptors() }));
}
