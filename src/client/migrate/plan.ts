// What a migration will do. Making the plan needs no key and changes nothing.

import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { VaultError } from "../../base/errors.js";
import { commandsOn } from "../../project/advice.js";
import { localLayerOf } from "../../project/local-layer.js";
import { environmentFile, environmentOf, PROJECT_VAULT } from "../../project/locate.js";
import { environmentsAbove, stackOf } from "../../project/stack.js";
import type { Entry } from "../../vault/file/document.js";
import { readDocument, readExtends } from "../../vault/file/load.js";
import { likelyVaultPath } from "../../vault/file/path.js";
import type { Assignment } from "../formats/import/collector.js";
import { expandViews, type Reading, type Stored, type View } from "../formats/import/expand.js";
import { findEnvFiles, type Plaintext, readPlaintext, refuseDotenvVault } from "./files.js";
import { notesOf } from "./notes.js";
import { isSecretName, isSetting } from "./secrecy.js";

/** One value to store. */
export interface Item {
  name: string;
  text: string;
  isReference: boolean;
  isSetting: boolean;
  note: string | undefined;
}

/** One file, and the layer that it goes to. */
export interface Move {
  file: Plaintext;
  /** The shared vault of its environment. */
  owner: string;
  /** That vault, or its local layer. */
  target: string;
  items: Item[];
  /** The lines that have something which the vault will not hold. */
  leftOver: number[];
}

/** One environment, with or without the local layers. */
export interface Scene {
  mode: string | undefined;
  vault: string;
  local: boolean;
  view: View;
}

export interface Plan {
  folder: string;
  base: string;
  /** The shared vaults that take part, the base first. */
  vaults: string[];
  moves: Move[];
  scenes: Scene[];
  readings: ReadonlyMap<Assignment, Reading>;
  /** Files that are named like `.env` files, and are left alone. */
  others: string[];
  warnings: string[];
}

function entriesAt(path: string): readonly Entry[] {
  return existsSync(path) ? readDocument(path).entries : [];
}

/** The shared vaults from the lowest up to `vault`, as they will be once it extends `base`. */
function chainOf(vault: string, base: string): string[] {
  if (existsSync(vault) && (vault === base || readExtends(vault).length > 0)) return stackOf(vault, false);
  if (vault === base) return [base];
  const below = chainOf(base, base);
  return [...new Set([...environmentsAbove(vault, below).flatMap((above) => stackOf(above, false)), ...below, vault])];
}

function viewOf(layers: readonly string[], files: ReadonlyMap<string, Plaintext>): View {
  const view = new Map<string, Assignment | Stored>();
  for (const layer of layers) {
    for (const { name, versions } of entriesAt(layer)) view.set(name, { name, reference: versions[0].reference });
    for (const [name, assignment] of files.get(layer)?.content.assignments ?? []) view.set(name, assignment);
  }
  return view;
}

/** The environments that extend the base already. After an interruption, their files may be gone. */
function modesOver(base: string, folder: string): string[] {
  return readdirSync(folder).flatMap((name) => {
    const mode = environmentOf(name);
    try {
      return mode !== undefined && stackOf(likelyVaultPath(join(folder, name)), false).includes(base) ? mode : [];
    } catch {
      // A vault that cannot be read is for its own commands to report.
      return [];
    }
  });
}

function contentOf(
  file: Plaintext,
  target: string,
  readings: Plan["readings"],
  known: string[],
): Pick<Move, "items" | "leftOver"> {
  const { notes, withheld } = notesOf(file.content, known);
  const present = new Map(entriesAt(target).map(({ name, note }) => [name, note]));
  const leftOver = [...file.content.dropped, ...withheld];
  const items = [...file.content.assignments.values()].map((assignment) => {
    const { name } = assignment;
    const { text, isReference } = readings.get(assignment) as Reading;
    const [note, kept] = [notes.get(name), present.get(name)];
    if (note && kept !== undefined && kept !== note.text) leftOver.push(...note.lines);
    return {
      name,
      text,
      isReference,
      isSetting: !present.has(name) && isSetting(name, text),
      note: kept === undefined ? note?.text : undefined,
    };
  });
  return { items, leftOver: [...new Set(leftOver)].sort((a, b) => a - b) };
}

/** Plans the move of the `.env` files in `folder`, which is a real path. */
export async function planMigration(folder: string): Promise<Plan> {
  const vaultOf = (mode?: string): string =>
    likelyVaultPath(join(folder, mode === undefined ? PROJECT_VAULT : environmentFile(mode)));
  const base = vaultOf();
  refuseDotenvVault(base);
  const { files: found, others } = findEnvFiles(folder);
  const files = new Map<string, Plaintext>();
  for (const file of found) {
    const owner = vaultOf(file.mode);
    if (!chainOf(owner, base).includes(base)) {
      const advice = `Run ${commandsOn(owner)("extend default")}, or move ${file.name} away`;
      throw new VaultError(
        "INVALID",
        `${owner} extends another vault than ${base}, so .env would not apply. ${advice}.`,
      );
    }
    const target = file.isLocal ? localLayerOf(owner) : owner;
    const rival = files.get(target);
    if (rival)
      throw new VaultError("INVALID", `${rival.name} and ${file.name} would both go to ${target}. Move one away.`);
    files.set(target, await readPlaintext(file));
  }

  const modes = [...new Set([undefined, ...found.map(({ mode }) => mode)])];
  const scenes = [...new Set([...modes, ...modesOver(base, folder)])].flatMap((mode): Scene[] => {
    const vault = vaultOf(mode);
    const shared = chainOf(vault, base);
    const all = shared.flatMap((each) =>
      [each, localLayerOf(each)].filter((layer) => layer === each || files.has(layer) || existsSync(layer)),
    );
    const scene = (layers: string[]): Scene => ({ mode, vault, local: layers === all, view: viewOf(layers, files) });
    return all.length > shared.length ? [scene(shared), scene(all)] : [scene(all)];
  });
  const { readings, warnings } = expandViews(scenes.map(({ view }) => view));
  const known = [...readings].flatMap(([{ name }, { text }]) =>
    isSecretName(name) && text.length >= 4 && text !== "null" && !isSetting(name, text) ? text : [],
  );
  const moves = [...files].map(([target, file]) => ({
    file,
    owner: vaultOf(file.mode),
    target,
    ...contentOf(file, target, readings, known),
  }));
  const read = moves.flatMap(({ file }) => file.content.warnings);
  return {
    folder,
    base,
    vaults: modes.map(vaultOf),
    moves,
    scenes,
    readings,
    others,
    warnings: [...read, ...warnings],
  };
}
