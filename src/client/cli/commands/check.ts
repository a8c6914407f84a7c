import { parseDuration } from "../../../base/duration.js";
import { EXIT_CODES } from "../../../base/errors.js";
import { commandsOn } from "../../../project/advice.js";
import { listLayers, selectLayers } from "../../../project/layers.js";
import { whyBroken } from "../../../project/references.js";
import type { Caller } from "../../../protocol/methods.js";
import { describeExpired, nearMiss } from "../../../vault/secrets/absent.js";
import { EXAMPLE, findExample, type Requirement } from "../../contract/example.js";
import { needsValue, type Violation, violationsOf } from "../../contract/violations.js";
import { hasSecret } from "../../unlocking/key-sources.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { readRequirements } from "../context/contract.js";
import { inputName } from "../terminal/input.js";
import { complain, count, notify, printJson, warn } from "../terminal/output.js";
import { relativeTime } from "../terminal/time.js";

interface CheckFlags {
  example?: string;
  within: string;
  json?: boolean;
}

const MOST_SUGGESTIONS = 50;

/** Undefined if the values cannot be had without asking for a passphrase, which `check` never does. */
async function checkValues(
  context: Context,
  layers: readonly Caller[],
  requirements: readonly Requirement[],
): Promise<Violation[] | undefined> {
  if (requirements.length === 0) return [];
  const statuses = await Promise.all(layers.map((layer) => layer.call("status", {})));
  const isLocked = statuses.some((status) => (status.layers ?? [status]).some(({ locked }) => locked));
  if (isLocked && !hasSecret(context.user.given)) return undefined;
  const { values } = await selectLayers(
    layers,
    requirements.map(({ name }) => name),
  );
  return violationsOf(requirements, (name) => values.get(name));
}

async function check(context: Context, { example, within, json }: CheckFlags): Promise<number> {
  const horizon = Date.now() + (parseDuration(within, "--within") ?? 0);
  const layers = await context.layers();
  const secrets = new Map((await listLayers(layers)).map((info) => [info.name, info]));
  const files = layers.map((layer) => layer.file);
  const path = example ?? findExample(files);
  const requirements = path === undefined ? [] : await readRequirements(path);
  const required = requirements.flatMap((each) => (each.required ? each.name : []));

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
  const unresolved = new Set(broken.map(({ name }) => name));
  const typed = requirements.filter(needsValue);
  const readable = typed.filter(({ name }) => secrets.get(name)?.expired === false && !unresolved.has(name));
  const violations = await checkValues(context, layers, readable);
  const invalid = violations ?? [];
  const ok = missing.length + expired.length + broken.length + invalid.length === 0;
  if (!violations) {
    const unlock = commandsOn(files.at(-1))("unlock");
    warn(
      `Only names were checked, since the vault is locked. To check ${count(readable.length, "value")} too, run ${unlock}.`,
    );
  }
  if (json) {
    const values = typed.length > 0 && { valuesChecked: violations !== undefined, invalid };
    printJson({ ok, missing, expired, expiring, broken: broken.length > 0 ? broken : undefined, ...values });
  } else {
    const label = files.join(" or ");
    const wanted = new Set(requirements.map(({ name }) => name));
    const spare = missing.length > MOST_SUGGESTIONS ? [] : [...secrets.keys()].filter((name) => !wanted.has(name));
    for (const name of missing) {
      const near = nearMiss(name, spare);
      complain(`${name} is not in ${label}${near ? `, though ${near} is` : ""}.`);
    }
    for (const secret of expired) complain(`${describeExpired([secret])}.`);
    for (const { problem } of broken) complain(`Cannot be resolved: ${problem}.`);
    for (const { name, problem } of invalid) complain(`${name} ${problem}.`);
    for (const { name, expires } of expiring) warn(`${name} expires ${relativeTime(expires)}.`);
    if (!ok) notify(`Store each with ${commandsOn(files.at(-1))("set NAME")}.`);
    else if (path === undefined) notify(`Nothing in ${label} has expired. There is no ${EXAMPLE} to check names by.`);
    else {
      const names = count(required.length, required.length < requirements.length ? "required name" : "name");
      notify(`Found the ${names} of ${inputName(path)}, and nothing has expired.`);
      if (violations && readable.length > 0) notify(`Checked ${count(readable.length, "value")} against it.`);
    }
  }
  return ok ? 0 : EXIT_CODES.NOT_FOUND;
}

export const registerCheck: Register = (program) => {
  program
    .command("check")
    .summary("fail on missing, expired or invalid secrets")
    .description(
      "Exit 4 if a name of the example file is missing, a secret has expired, or a reference is broken. Works while locked. When the vault is open, it also checks values against comments such as # @type=url.",
    )
    .option("--example <file>", `the names that must be there (default: ${EXAMPLE}, here or beside the vault)`)
    .option("--within <duration>", "warn of secrets that expire this soon", "7d")
    .option("--json", "print JSON")
    .action(action(check));
};
