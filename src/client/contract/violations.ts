import { utf8 } from "../../base/utf8.js";
import type { Requirement } from "./example.js";

/** A value that breaks the contract. `problem` follows the name, and shows nothing of the value. */
export interface Violation {
  name: string;
  problem: string;
}

/** Whether it takes the value to tell if a requirement is met. */
export function needsValue({ nonEmpty, type }: Requirement): boolean {
  return nonEmpty || (type !== undefined && type.rules.length > 0);
}

function problemWith({ nonEmpty, type }: Requirement, value: Uint8Array): string | undefined {
  // Empty stands for unset, but not in an enum, whose declared type has to hold.
  if (value.length === 0 && !type?.members) return nonEmpty ? "is empty" : undefined;
  const text = utf8(value);
  const broken = type?.rules.find((rule) => text === undefined || !rule.holds(text));
  if (!broken) return undefined;
  const isPadded = text !== undefined && text !== text.trim() && broken.holds(text.trim());
  return `is not ${broken.wanted}${isPadded ? ": it has white space around it" : ""}`;
}

/** Checks the values that there are. */
export function violationsOf(
  requirements: readonly Requirement[],
  lookUp: (name: string) => Uint8Array | undefined,
): Violation[] {
  return requirements.flatMap((requirement) => {
    const value = lookUp(requirement.name);
    const problem = value && problemWith(requirement, value);
    return problem ? { name: requirement.name, problem } : [];
  });
}
