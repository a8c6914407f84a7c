import { existsSync, statSync } from "node:fs";
import { EXIT_CODES } from "../../../base/errors.js";
import { selectLayers } from "../../../project/layers.js";
import { listEnvironments } from "../../../project/locate.js";
import type { Caller } from "../../../protocol/methods.js";
import { shorten } from "../../../system/path-text.js";
import { readSecrets } from "../../formats/import.js";
import { LocalBackend } from "../../transport/local-backend.js";
import { unlockHere } from "../../unlocking/unlock.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { inputName, readInput } from "../terminal/input.js";
import { count, notify, printJson, printTable, warn } from "../terminal/output.js";
import { looksLikeVault } from "../terminal/output-file.js";

interface DiffFlags {
  namesOnly?: boolean;
  encoding?: string;
  json?: boolean;
}

/** One side of the comparison. A value is undefined where it has expired, or was not read. */
interface Side {
  label: string;
  values: Map<string, Uint8Array | undefined>;
}

type Verdict = "onlyHere" | "onlyThere" | "different" | "expired" | "same";

async function vaultSide(vault: Caller, { namesOnly }: DiffFlags): Promise<Side> {
  const { values, expired: unread } = namesOnly
    ? { values: [], expired: (await vault.call("list", {})).secrets }
    : await selectLayers([vault]);
  return { label: vault.file, values: new Map([...values, ...unread.map(({ name }) => [name, undefined] as const)]) };
}

async function otherSide(context: Context, other: string, flags: DiffFlags): Promise<Side> {
  const isFile = existsSync(other) && statSync(other).isFile();
  if (!isFile && listEnvironments().includes(other)) return vaultSide(await context.backend({ env: other }), flags);
  if (other.endsWith(".vault")) return vaultSide(await context.backend({ file: other }), flags);
  const [content, label] = [await readInput(other), inputName(other)];
  if (!looksLikeVault(content)) {
    const { secrets, warnings } = await readSecrets(content, { source: label, encoding: flags.encoding });
    warnings.forEach(warn);
    return { label, values: new Map([...secrets].map(([name, value]) => [name, Buffer.from(value)])) };
  }
  if (isFile) return vaultSide(await context.backend({ file: other }), flags);
  // From a pipe, such as `git show`, there is no file for the daemon to hold.
  const source = { path: label, content };
  const vault = flags.namesOnly ? new LocalBackend(source) : await unlockHere(source, context.user.sources);
  return vaultSide(context.keep(vault), flags);
}

function compare(here: Side, there: Side, name: string, { namesOnly }: DiffFlags): Verdict {
  if (!there.values.has(name)) return "onlyHere";
  if (!here.values.has(name)) return "onlyThere";
  if (namesOnly) return "same";
  const [ours, theirs] = [here.values.get(name), there.values.get(name)];
  if (!ours || !theirs) return "expired";
  return Buffer.compare(ours, theirs) === 0 ? "same" : "different";
}

async function diff(context: Context, other: string, flags: DiffFlags): Promise<number> {
  const vault = await context.backend();
  const there = await otherSide(context, other, flags);
  const here = await vaultSide(vault, flags);
  const names = [...new Set([...here.values.keys(), ...there.values.keys()])].sort();
  const kinds = {
    onlyHere: ["-", shorten(`only in ${here.label}`)],
    onlyThere: ["+", shorten(`only in ${there.label}`)],
    different: ["~", "the values differ"],
    expired: ["!", "expired, so not compared"],
    same: undefined,
  } as const;
  const verdicts = names.map((name) => ({ name, kind: compare(here, there, name, flags) }));
  const rows = verdicts.flatMap(({ name, kind }) =>
    kinds[kind] ? [[`${kinds[kind][0]} ${name}`, kinds[kind][1]]] : [],
  );
  if (flags.json) {
    const namesOf = (wanted: string): string[] => verdicts.flatMap(({ name, kind }) => (kind === wanted ? name : []));
    printJson(Object.fromEntries(Object.keys(kinds).map((kind) => [kind, namesOf(kind)])));
  } else {
    printTable(rows);
    notify(`${count(rows.length, "difference")}; ${names.length - rows.length} the same.`);
  }
  return rows.length === 0 ? 0 : EXIT_CODES.FAILED;
}

export const registerDiff: Register = (program) => {
  program
    .command("diff")
    .summary("compare with another vault or a .env file, showing no values")
    .description("Name the secrets that differ from those of another vault or file. Exits 1 if any do, as diff does.")
    .argument("<other>", "a vault, an environment's name, a dotenv or JSON file, or - for stdin")
    .option("--names-only", "compare just the names; works while locked")
    .option("--encoding <name>", "for a file in a legacy code page, such as windows-1252")
    .option("--json", "print JSON")
    .action(action(diff));
};
