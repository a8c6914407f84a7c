import { once } from "node:events";
import { dirname, sep } from "node:path";
import { buffer } from "node:stream/consumers";
import { causeOf, VaultError } from "../../../base/errors.js";
import type { Caller } from "../../../protocol/methods.js";
import { childEnvironment } from "../../../system/environment.js";
import { helperEnvironment, programPath } from "../../../system/programs.js";
import { spawnAny } from "../../../system/spawn.js";
import { applyEdit, checkEditable } from "./files.js";
import type { Check, Plan } from "./plan.js";

const UNCHANGED = "The tool's files are as they were.";

function findHelper(program: string): string {
  const advice = "Install env-vault with `npm install -g`, and run this again";
  let path: string;
  try {
    path = programPath(program, { scripts: true });
  } catch {
    throw new VaultError("FAILED", `${program} is not on the PATH, where the tool would look for it. ${advice}.`);
  }
  if (!dirname(path).endsWith(`node_modules${sep}.bin`)) return path;
  throw new VaultError("FAILED", `${path} is on the PATH only while npm or npx runs. ${advice}.`);
}

/** Refuses a plan that could not be carried out to its end. */
export function checkPlan({ program: [program], edits }: Plan): void {
  findHelper(program);
  for (const { file } of edits) checkEditable(file);
}

/** What is wrong with the helper's answer, if anything. Neither stream is quoted: it may be any program's. */
async function faultOf([program, ...leading]: Plan["program"], check: Check): Promise<string | undefined> {
  const child = spawnAny(findHelper(program), [...leading, ...check.args], {
    env: { ...helperEnvironment(childEnvironment()), KUBERNETES_EXEC_INFO: undefined },
    stdio: ["pipe", "pipe", "ignore"],
    windowsHide: true,
  });
  child.stdin?.on("error", () => {}).end(check.input);
  try {
    const [output, [code, signal]] = await Promise.all([child.stdout && buffer(child.stdout), once(child, "close")]);
    if (code !== 0) return `ended with ${signal ?? `exit code ${code}`}`;
    return output && check.accepts(output) ? undefined : "gave other values";
  } catch (error) {
    return `could not be run (${causeOf(error)})`;
  }
}

/** Stores the plan's credentials, unless one would replace another value. */
export async function storeAll({ moves }: Plan, vault: Caller, overwrite = false): Promise<void> {
  const taken: string[] = [];
  for (const move of overwrite ? [] : moves) if (await move.replaces(vault)) taken.push(move.label);
  if (taken.length > 0) {
    const fact = `Nothing was changed: ${vault.file} has other values for ${taken.join("; ")}`;
    throw new VaultError("FAILED", `${fact}. Pass --overwrite to replace them, or take those out of the file.`);
  }
  // Of several that fit, a tool takes the first in its file, and the helper the one that was stored last.
  for (const move of moves.toReversed()) await move.store(vault);
}

/** Runs the helper for each credential, and changes the files only if every answer is right. */
export async function switchOver(plan: Plan, changed: (path: string) => void): Promise<void> {
  for (const { label, checks } of plan.moves) {
    for (const check of checks) {
      const fault = await faultOf(plan.program, check);
      if (fault) throw new VaultError("FAILED", `${findHelper(plan.program[0])} ${fault} for ${label}. ${UNCHANGED}`);
    }
  }
  checkPlan(plan);
  for (const edit of plan.edits) {
    await applyEdit(edit);
    changed(edit.file.path);
  }
}
