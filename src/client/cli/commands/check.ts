import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseDuration } from "../../../base/duration.js";
import { EXIT_CODES } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { listLayers } from "../../../project/layers.js";
import { whyBroken } from "../../../project/references.js";
import { describeExpired, nearMiss } from "../../../vault/secrets/absent.js";
import { readExample } from "../../formats/example.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { inputName, readInput } from "../terminal/input.js";
import { count, notify, printJson, warn } from "../terminal/output.js";
import { relativeTime } from "../terminal/time.js";

interface CheckFlags {
  example?: string;
  within: string;
  json?: boolean;
}

const EXAMPLE = ".env.example";
const MOST_SUGGESTIONS = 50;

async function requiredNames(path: string | undefined): Promise<string[]> {
  if (path === undefined) return [];
  const { names, warnings } = await readExample(await readInput(path), inputName(path));
  warnings.forEach(warn);
  return names;
}

async function check(context: Context, { example, within, json }: CheckFlags): Promise<number> {
  const horizon = Date.now() + (parseDuration(within, "--within") ?? 0);
  const layers = await context.layers();
  const secrets = new Map((await listLayers(layers)).map((info) => [info.name, info]));
  const files = layers.map((layer) => layer.file);
  const path = example ?? [EXAMPLE, ...files.map((file) => join(dirname(file), EXAMPLE))].find(existsSync);
  const required = await requiredNames(path);

  const missing = required.filter((name) => !secrets.has(name));
  const ending = (over: boolean): { name: string; expires: string }[] =>
    [...secrets.values()].flatMap(({ name, expires, expired }) =>
      expires !== undefined && expired === over && (over || Date.parse(expires) <= horizon) ? { name, expires } : [],
    );
  const [expired, expiring] = [ending(true), ending(false)];
  const broken = [...secrets.keys()].flatMap((name) => {
    const problem = whyBroken(name, (drawn) => secrets.get(drawn));
    return problem ? { name, problem } : [];
  });
  const ok = missing.length + expired.length + broken.length === 0;
  if (json) printJson({ ok, missing, expired, expiring, broken: broken.length > 0 ? broken : undefined });
  else {
    const label = files.join(" or ");
    const wanted = new Set(required);
    const spare = missing.length > MOST_SUGGESTIONS ? [] : [...secrets.keys()].filter((name) => !wanted.has(name));
    for (const name of missing) {
      const near = nearMiss(name, spare);
      notify(`env-vault: ${name} is not in ${label}${near ? `, though ${near} is` : ""}.`);
    }
    for (const secret of expired) notify(`env-vault: ${describeExpired([secret])}.`);
    for (const { problem } of broken) notify(`env-vault: Cannot be resolved: ${problem}.`);
    for (const { name, expires } of expiring) warn(`${name} expires ${relativeTime(expires)}.`);
    if (!ok) notify(`Store each with ${commandsOn(files.at(-1))("set NAME")}.`);
    else if (path === undefined) notify(`Nothing in ${label} has expired. There is no ${EXAMPLE} to check names by.`);
    else notify(`Found the ${count(required.length, "name")} of ${inputName(path)}, and nothing has expired.`);
  }
  return ok ? 0 : EXIT_CODES.NOT_FOUND;
}

export const registerCheck: Register = (program) => {
  program
    .command("check")
    .summary("fail on missing or expired secrets")
    .description(
      "Exit 4 if a name of the example file is missing, a secret has expired, or a reference is broken. Works while locked.",
    )
    .option("--example <file>", `the names that must be there (default: ${EXAMPLE}, here or beside the vault)`)
    .option("--within <duration>", "warn of secrets that expire this soon", "7d")
    .option("--json", "print JSON")
    .action(action(check));
};
