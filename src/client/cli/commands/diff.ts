import { existsSync, statSync } from "node:fs";
import { isAbsolute } from "node:path";
import { EXIT_CODES } from "../../../base/errors.js";
import { selectLayers } from "../../../project/layers.js";
import { localLayerOf } from "../../../project/local-layer.js";
import { BASE_ENVIRONMENT, listEnvironments, type VaultChoice } from "../../../project/locate.js";
import type { Caller } from "../../../protocol/methods.js";
import { shorten } from "../../../system/path-text.js";
import type { SecretInfo } from "../../../vault/info.js";
import { listNames } from "../../../vault/secrets/names.js";
import { type Match, type Matcher, matcherFor } from "../../formats/import/match.js";
import { readAssignments } from "../../formats/import.js";
import { isLocalFile } from "../../migrate/files.js";
import { LocalBackend } from "../../transport/local-backend.js";
import { unlockHere } from "../../unlocking/unlock.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { colourOfChange } from "../terminal/colour.js";
import { inputName, readInput } from "../terminal/input.js";
import { count, notify, printJson, printTable, warn } from "../terminal/output.js";
import { looksLikeVault } from "../terminal/output-file.js";

interface DiffFlags {
  namesOnly?: boolean;
  encoding?: string;
  json?: boolean;
}

/** One side of the comparison, as it is stored. A value is undefined where it has expired, or was not read. */
interface Side {
  label: string;
  values: Map<string, Uint8Array | undefined>;
  infos: Map<string, SecretInfo>;
  /** Whether it is one file, with no layers below it. */
  isAlone?: boolean;
  /** For a plaintext file, which may spell a value in a way of its own. */
  match?: Matcher;
}

type Verdict = "onlyHere" | "onlyThere" | "different" | "expired" | "same";

async function vaultSide(vault: Caller, { namesOnly }: DiffFlags, unresolved = isAbsolute(vault.file)): Promise<Side> {
  const { secrets } = await vault.call("list", {});
  const { values, expired: unread } = namesOnly
    ? { values: [], expired: secrets }
    : await selectLayers([vault], undefined, { all: true, unresolved });
  return {
    label: vault.file,
    values: new Map([...values, ...unread.map(({ name }) => [name, undefined] as const)]),
    infos: new Map(secrets.map((info) => [info.name, info])),
  };
}

function open(context: Context, choice: VaultChoice): Promise<Caller> {
  return context.backend({ ...choice, local: context.options.local === true });
}

async function otherSide(context: Context, vault: Caller, other: string, flags: DiffFlags): Promise<Side> {
  const isFile = existsSync(other) && statSync(other).isFile();
  if (!isFile && [BASE_ENVIRONMENT, ...listEnvironments()].includes(other))
    return vaultSide(await open(context, { env: other }), flags);
  if (other.endsWith(".vault")) return vaultSide(await open(context, { file: other }), flags);
  const [content, label] = [await readInput(other), inputName(other)];
  if (!looksLikeVault(content)) {
    const { assignments, warnings } = await readAssignments(content, { source: label, encoding: flags.encoding });
    warnings.forEach(warn);
    if (isLocalFile(other) && !context.options.local) warn(`To compare ${label} with your local layer, pass --local.`);
    const values = new Map([...assignments].map(([name, { value }]) => [name, Buffer.from(value)]));
    const match = matcherFor(assignments, (await vault.call("list", {})).secrets);
    return { label, values, infos: new Map(), isAlone: true, match };
  }
  if (isFile) return vaultSide(await open(context, { file: other }), flags);
  // From a pipe, such as `git show`, there is no file for the daemon to hold.
  const source = { path: label, content };
  const piped = flags.namesOnly ? new LocalBackend(source) : await unlockHere(source, context.user.sources);
  return { ...(await vaultSide(context.keep(piped), flags, true)), isAlone: true };
}

function compare(here: Side, there: Side, name: string, { namesOnly }: DiffFlags): Verdict | Match {
  if (!there.values.has(name)) return "onlyHere";
  if (!here.values.has(name)) return "onlyThere";
  if (namesOnly) return "same";
  const [ours, theirs] = [here.values.get(name), there.values.get(name)];
  if (!ours || !theirs) return "expired";
  const isReference = ({ infos }: Side): boolean => infos.get(name)?.reference !== undefined;
  if (there.match) return there.match(name, ours, isReference(here));
  return isReference(here) === isReference(there) && Buffer.compare(ours, theirs) === 0 ? "same" : "different";
}

/** One file stands for one layer, so it does not lack what the vault only inherits. Gives the names taken out. */
function dropInherited(here: Side, there: Side, own: string[]): string[] {
  const inherited = [...here.infos.values()].flatMap(({ name, layer }) =>
    layer === undefined || own.includes(layer) || there.values.has(name) ? [] : name,
  );
  for (const name of inherited) here.values.delete(name);
  return inherited;
}

async function diff(context: Context, other: string, flags: DiffFlags): Promise<number> {
  const vault = await open(context, context.chosen.one);
  const there = await otherSide(context, vault, other, flags);
  const here = await vaultSide(vault, flags);
  const own = [localLayerOf(vault.file), ...(context.options.local && isLocalFile(other) ? [] : [vault.file])];
  const inherited = there.isAlone ? dropInherited(here, there, own) : [];
  if (inherited.length > 0) notify(`Inherited, so not looked for in ${there.label}: ${listNames(inherited)}`);
  const names = [...new Set([...here.values.keys(), ...there.values.keys()])].sort();
  const kinds = {
    onlyHere: ["-", shorten(`only in ${here.label}`)],
    onlyThere: ["+", shorten(`only in ${there.label}`)],
    different: ["~", "the values differ"],
    expired: ["!", "expired, so not compared"],
    same: undefined,
  } as const;
  const found = names.map((name) => ({ name, kind: compare(here, there, name, flags) }));
  const unexpanded = found.flatMap(({ name, kind }) => (kind === "unexpanded" ? name : []));
  if (unexpanded.length > 0) {
    warn(
      `${here.label} holds ${listNames(unexpanded)} as plain text, where ${there.label} has a reference or a \\$. To have that read, import it with --expand${context.options.local ? " --local" : ""}. If the text is meant, put it in single quotes.`,
    );
  }
  const verdicts = found.map(({ name, kind }) => ({ name, kind: kind === "unexpanded" ? "different" : kind }));
  const rows = verdicts.flatMap(({ name, kind }) =>
    kinds[kind] ? [[`${kinds[kind][0]} ${name}`, kinds[kind][1]]] : [],
  );
  if (flags.json) {
    const namesOf = (wanted: string): string[] => verdicts.flatMap(({ name, kind }) => (kind === wanted ? name : []));
    printJson(Object.fromEntries(Object.keys(kinds).map((kind) => [kind, namesOf(kind)])));
  } else {
    printTable(rows, (at) => colourOfChange(rows[at]?.[0]));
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
    .addOption(localOption("with your local layers, which are otherwise left out"))
    .option("--encoding <name>", "for a file in a legacy code page, such as windows-1252")
    .option("--json", "print JSON")
    .action(action(diff));
};
