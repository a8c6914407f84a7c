import { existsSync, statSync } from "node:fs";
import { basename } from "node:path";
import { hasCode, VaultError } from "../../base/errors.js";
import { layerName } from "../../project/layer-name.js";
import { localLayerOf, ownerOf } from "../../project/local-layer.js";
import type { VaultChoice } from "../../project/locate.js";
import { isExplicit, listEnvironments, nearestVault, personalVaultPath, withDefaults } from "../../project/locate.js";
import { knownStackOf } from "../../project/stack.js";
import { shorten } from "../../system/path-text.js";
import { readExtends } from "../../vault/file/load.js";
import { likelyVaultPath } from "../../vault/file/path.js";
import type { VaultClient } from "../api/vault-client.js";
import { linkFor, remoteClient } from "../api/vault-factory.js";
import { DaemonBackend } from "../transport/daemon-backend.js";
import type { Layer, Place, Status } from "./contract.js";

/** One vault, as the daemon has it. */
export interface Handle {
  remote: DaemonBackend;
  client: VaultClient;
}

/** Changes when the file does. */
export function stampOf(path: string): string {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return `${ino}:${size}:${ctimeMs}`;
  } catch {
    return "none";
  }
}

function placeAt(path: string, label: string, isEnvironment: boolean): Place {
  return { id: likelyVaultPath(path), label, path: shorten(path), isEnvironment };
}

/** The file at `path`, as a layer of `place`. */
export function layerAt(place: Place, path: string): Layer {
  const kind = ownerOf(path) !== undefined ? "local" : path === place.id ? "own" : "base";
  if (path === place.id) return { id: path, label: place.label, path: place.path, kind };
  return { id: path, label: layerName(path), path: shorten(path), kind };
}

/** The nearest `.env.vault`, or `.env.NAME.vault`. None, if it belongs to another user. */
function environmentAt(env?: string): Place[] {
  try {
    const path = nearestVault(env);
    return path === undefined ? [] : [placeAt(path, env ?? "default", true)];
  } catch {
    return [];
  }
}

function environments(): Place[] {
  return [undefined, ...listEnvironments()].flatMap((env) => environmentAt(env));
}

/** Opens any vault, so `choice` must not come from a tab. */
export async function connect(choice: VaultChoice): Promise<Handle> {
  const remote = await DaemonBackend.open(choice, linkFor({}, "ui"));
  return { remote, client: remoteClient(remote) };
}

/** A project may have named environments and no default one. Then the page starts at the first. */
function connectFirst(choice: VaultChoice): Promise<Handle> {
  return connect(choice).catch((error: unknown) => {
    const named = withDefaults(choice).some(isExplicit);
    const [first] = hasCode(error, "NO_VAULT") && !named ? environments() : [];
    if (!first) throw error;
    return connect({ file: first.id, local: choice.local });
  });
}

/** What the page may reach: the chosen vault, the project's environments, and their layers. A tab can name no other. */
export class Places {
  readonly isGrant: boolean;
  readonly #chosen: Place;
  /** False under `--no-local`. */
  readonly #local: boolean | undefined;
  /** A vault that has gone stays here, so that a tab which shows it can say what happened. */
  readonly #seen = new Map<string, Place>();
  readonly #handles = new Map<string, Promise<Handle>>();
  readonly #bases = new Map<string, { stamp: string; base: string[] }>();

  static async open(choice: VaultChoice): Promise<Places> {
    return new Places(await connectFirst(choice), choice.local);
  }

  private constructor(first: Handle, local: boolean | undefined) {
    const { file, isGrant } = first.remote;
    const label = file === likelyVaultPath(personalVaultPath()) ? "personal" : basename(file);
    this.isGrant = isGrant;
    this.#local = local;
    this.#chosen = isGrant
      ? { id: file, label: file, path: "read-only", isEnvironment: false }
      : (environments().find(({ id }) => id === file) ?? placeAt(file, label, false));
    this.#handles.set(file, Promise.resolve(first));
    this.list();
  }

  /** Those that there are now. Two names for one file count once. */
  list(): Place[] {
    const found = this.isGrant ? [] : environments();
    const places = [...found, this.#chosen].filter(
      (place, at, all) => all.findIndex(({ id }) => id === place.id) === at,
    );
    for (const place of places) this.#seen.set(place.id, place);
    return places;
  }

  /** The paths of the layers that a vault has now, lowest first. A tab may name them from here on. */
  layersOf({ id }: Place): string[] {
    const paths = this.isGrant ? [id] : knownStackOf(id, this.#local, (path) => this.#baseOf(path));
    for (const path of paths)
      if (!this.#seen.has(path)) this.#seen.set(path, { ...placeAt(path, layerName(path), false), id: path });
    return paths;
  }

  /** Every tab asks each second, and finding out may take parsing the whole file. */
  #baseOf(path: string): string[] {
    const [stamp, known] = [stampOf(path), this.#bases.get(path)];
    const base = known?.stamp === stamp ? known.base : readExtends(path);
    this.#bases.set(path, { stamp, base });
    return base;
  }

  localOf(place: Place): Status["local"] {
    const isPersonal = ownerOf(place.id) !== undefined || place.id === likelyVaultPath(personalVaultPath());
    if (this.isGrant || this.#local === false || isPersonal) return undefined;
    const path = localLayerOf(place.id);
    return { ...layerAt(place, path), exists: existsSync(path) };
  }

  find(id = this.#chosen.id): Place {
    const place = this.#seen.get(id);
    if (!place) throw new VaultError("DENIED", "That vault is not one of this project's. Reload the page.");
    return place;
  }

  handle(id?: string): Promise<Handle> {
    const file = this.find(id).id;
    const handle = this.#handles.get(file) ?? connect({ file, local: this.#local });
    this.#handles.set(file, handle);
    handle.catch(() => this.#handles.delete(file));
    return handle;
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#handles.values()].map(async (handle) => (await handle).client.close()));
  }
}
