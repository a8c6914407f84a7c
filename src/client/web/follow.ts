import { statSync } from "node:fs";
import { causeOf, hasCode, VaultError } from "../../base/errors.js";
import { auditLogPaths } from "../../system/folders.js";
import { shorten } from "../../system/path-text.js";
import type { SecretInfo } from "../../vault/info.js";
import type { VaultClient } from "../api/vault-client.js";
import type { Stream } from "../loopback/server.js";
import type { KeySources } from "../unlocking/key-sources.js";
import type { Farewell, Place, Problem, Status, Update } from "./contract.js";
import type { Places } from "./places.js";
import { waysInto } from "./unlocking.js";

/** Events come at once. The tick is for what raises none: a read that moves the relock, or a locked vault's file. */
const TICK_MS = 1000;

/** Changes when the file does. */
function stampOf(path: string): string {
  try {
    const { ino, size, ctimeMs } = statSync(path);
    return `${ino}:${size}:${ctimeMs}`;
  } catch {
    return "none";
  }
}

function problemOf(error: unknown): Problem {
  return { code: error instanceof VaultError ? error.code : "FAILED", message: shorten(causeOf(error)) };
}

/** Keeps one tab up to date with one vault. It asks only for the status and the list, which postpone no relock. */
export class Follower {
  readonly #places: Places;
  readonly #place: Place;
  readonly #given: KeySources;
  readonly #stream: Stream;
  #unsubscribe: (() => void)[] = [];
  #known: Pick<Status, "state" | "ways" | "problem"> = {};
  /** The file's stamp when it was last listed. Each listing is a line in the audit log, so none is made in vain. */
  #listed: string | undefined;
  #writes = 0;
  #woken = false;
  #wake = (): void => {};
  #ended = false;

  constructor(places: Places, place: Place, given: KeySources, stream: Stream) {
    this.#places = places;
    this.#place = place;
    this.#given = given;
    this.#stream = stream;
  }

  /** Resolves when the tab has gone, or after {@link Follower.stop}. */
  async run(): Promise<void> {
    void this.#stream.closed.then(() => this.#end());
    try {
      while (!this.#ended) {
        this.#woken = false;
        await this.#report();
        if (!this.#woken) await this.#rest();
      }
    } finally {
      for (const unsubscribe of this.#unsubscribe) unsubscribe();
    }
  }

  /** Sends a status that shows the first `writes` of the server's writes. */
  catchUp(writes: number): void {
    this.#writes = writes;
    this.#woken = true;
    this.#wake();
  }

  /** Has the tab forget all that it shows, and not come back by itself. */
  stop(why: Farewell): void {
    this.#send({ kind: "ended", why });
    this.#end();
  }

  #end(): void {
    this.#ended = true;
    this.#refresh();
  }

  #refresh(): void {
    this.#listed = undefined;
    this.catchUp(this.#writes);
  }

  #rest(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, TICK_MS);
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  #send(update: Update): void {
    if (!this.#ended) this.#stream.send(update);
  }

  #subscribe(client: VaultClient): void {
    if (this.#unsubscribe.length > 0) return;
    this.#unsubscribe = [
      // Said apart from the status, which could miss a lock that an unlock follows closely.
      client.on("lock", () => this.#send({ kind: "locked" })),
      ...(["lock", "unlock", "change"] as const).map((event) => client.on(event, () => this.#refresh())),
    ];
  }

  async #look(): Promise<SecretInfo[] | undefined> {
    const { id } = this.#place;
    const stamp = stampOf(id);
    const changed = stamp !== this.#listed;
    if (!changed && this.#known.problem?.code === "NO_VAULT") return undefined;
    this.#listed = stamp;
    let state: Status["state"];
    try {
      const { client } = await this.#places.handle(id);
      this.#subscribe(client);
      const { others: _others, vault: _vault, ...current } = await client.status();
      state = current;
      const stale = changed || state.locked !== this.#known.state?.locked;
      const secrets = stale ? await client.list() : undefined;
      const ways = state.locked && !this.#places.isGrant && stale ? waysInto(id, this.#given) : undefined;
      this.#known = stale ? { state, ways } : { ...this.#known, state };
      return secrets;
    } catch (error) {
      this.#known = { state, problem: problemOf(error) };
      // A fault of the file lasts until the file changes. Any other may pass by itself.
      if (!hasCode(error, "DAMAGED") && !hasCode(error, "NO_VAULT") && !hasCode(error, "DENIED"))
        this.#listed = undefined;
      return undefined;
    }
  }

  async #report(): Promise<void> {
    const writes = this.#writes;
    const secrets = await this.#look();
    const places = this.#places.list();
    const audit = Object.values(auditLogPaths()).map(stampOf).join();
    const stamps = { environments: places.map(({ id }) => stampOf(id)).join(), audit };
    const status = { ...this.#known, place: this.#place, places, isGrant: this.#places.isGrant, stamps, writes };
    this.#send({ kind: "status", status, secrets });
  }
}
