import { isDeepStrictEqual } from "node:util";
import * as v from "valibot";
import type { Caller } from "../../../protocol/methods.js";
import { readFields, updateFields } from "../fields.js";
import { parseJson } from "../json.js";
import type { Edit } from "./files.js";

/** A run of the helper, as the tool will make it. */
export interface Check {
  args: string[];
  input?: Buffer;
  accepts(output: Buffer): boolean;
}

/** One credential on its way into the vault. */
export interface Move {
  /** Where it is and what it is for, with no secret. */
  label: string;
  /** Whether the vault has another value in its place. */
  replaces(vault: Caller): Promise<boolean>;
  store(vault: Caller): Promise<unknown>;
  checks: Check[];
}

/** What `credential setup` is going to do. Making one changes nothing. */
export interface Plan {
  /** The helper's program as the tool will start it, with the words that come before those of a check. */
  program: [string, ...string[]];
  moves: Move[];
  /** In the order in which to make them. */
  edits: Edit[];
  /** What stays in plaintext, and why. */
  left: string[];
  warnings: string[];
}

/** The vault that a plan is for. */
export interface Destination {
  /** The flags with which the helper finds it: none for the personal vault. */
  flags: string[];
  /** The names that are in it. */
  names: readonly string[];
}

export function isJson(expected: object): Check["accepts"] {
  return (output) => isDeepStrictEqual(parseJson(v.unknown(), output), JSON.parse(JSON.stringify(expected)));
}

/** The move of a credential whose fields have fixed names. Those without a value are erased, if the vault has them. */
export function fixedMove(
  label: string,
  prefix: string,
  values: Record<string, string | undefined>,
  check: Check,
): Move {
  const changes = Object.entries(values).map(([key, text]) => ({
    name: prefix + key,
    value: text === undefined ? undefined : Buffer.from(text),
  }));
  return {
    label,
    async replaces(vault) {
      const fields = await readFields(vault, prefix);
      return changes.some(({ name, value }) => {
        const old = fields.get(name)?.value;
        return old !== undefined && !value?.equals(old);
      });
    },
    store: (vault) => updateFields(vault, prefix, () => changes),
    checks: [check],
  };
}
