import { basename } from "node:path";
import { hasCode, VaultError } from "../../base/errors.js";
import type { VaultChoice } from "../../project/locate.js";
import { isExplicit, listEnvironments, nearestVault, personalVaultPath, withDefaults } from "../../project/locate.js";
import { shorten } from "../../system/path-text.js";
import { likelyVaultPath } from "../../vault/file/path.js";
import type { VaultClient } from "../api/vault-client.js";
import { linkFor, remoteClient } from "../api/vault-factory.js";
import { DaemonBackend } from "../transport/daemon-backend.js";
import type { Place } from "./contract.js";

/** One vault, as the daemon has it. */
export interface Handle {
  remote: DaemonBackend;
  client: VaultClient;
}

function placeAt(path: string, label: string, isEnvironment: boolean): Place {
  return { id: likelyVaultPath(path), label, path: shorten(path), isEnvironment };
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

async function connect(choice: VaultChoice): Promise<Handle> {
  const remote = await DaemonBackend.open(choice, linkFor({}, "ui"));
  return { remote, client: remoteClient(remote) };
}

/** A project may have named environments and no default one. Then the page starts at the first. */
function connectFirst(choice: VaultChoice): Promise<Handle> {
  return connect(choice).catch((error: unknown) => {
    const named = withDefaults(choice).some(isExplicit);
    const [first] = hasCode(error, "NO_VAULT") && !named ? environments() : [];
    if (!first) throw error;
    return connect({ file: first.id });
  });
}

/** The vaults that the page may reach: the chosen one and the project's environments. A tab can name no other file. */
export class Places {
  readonly isGrant: boolean;
  readonly #chosen: Place;
  /** A vault that has gone stays here, so that a tab which shows it can say what happened. */
  readonly #seen = new Map<string, Place>();
  readonly #handles = new Map<string, Promise<Handle>>();

  static async open(choice: VaultChoice): Promise<Places> {
    return new Places(await connectFirst(choice));
  }

  private constructor(first: Handle) {
    const { file, isGrant } = first.remote;
    const label = file === likelyVaultPath(personalVaultPath()) ? "personal" : basename(file);
    this.isGrant = isGrant;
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

  find(id = this.#chosen.id): Place {
    const place = this.#seen.get(id);
    if (!place) throw new VaultError("DENIED", "That vault is not one of this project's. Reload the page.");
    return place;
  }

  handle(id?: string): Promise<Handle> {
    const file = this.find(id).id;
    const handle = this.#handles.get(file) ?? connect({ file });
    this.#handles.set(file, handle);
    handle.catch(() => this.#handles.delete(file));
    return handle;
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#handles.values()].map(async (handle) => (await handle).client.close()));
  }
}
