import { causeOf, hasCode, VaultError } from "../../base/errors.js";
import { auditLogPaths } from "../../system/folders.js";
import { shorten } from "../../system/path-text.js";
import type { VaultClient } from "../api/vault-client.js";
import type { Stream } from "../loopback/server.js";
import type { KeySources } from "../unlocking/key-sources.js";
import type { Farewell, Listed, Place, Problem, Status, Update } from "./contract.js";
import { listing, withSettings } from "./listing.js";
import { layerAt, type Places, stampOf } from "./places.js";
import { layerStates, stateOfAll, waysInto } from "./unlocking.js";

/** Events come at once. The tick is for what raises none: a read that moves the relock, or a locked vault's file. */
const TICK_MS = 1000;

function problemOf(error: unknown): Problem {
  return { code: error instanceof VaultError ? error.code : "FAILED", message: shorten(causeOf(error)) };
}

/** Keeps one tab up to date with one vault. Nothing that it asks for postpones a relock, or needs confirming. */
export class Follower {
  readonly #places: Places;
  readonly #place: Place;
  readonly #given: KeySources;
  readonly #stream: Stream;
  #unsubscribe: (() => void)[] = [];
  #known: Pick<Status, "state" | "locks" | "ways" | "problem"> = {};
  /** The layers' stamp when they were last listed. Each listing is a line in the audit log, so none is made in vain. */
  #listed: string | undefined;
  /** Which layers were locked, or asked for confirmation, at that time. */
  #terms = "";
  /** When the next value expires, which may break a reference. */
  #nextExpiry = Infinity;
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

  #stampOf(place: Place): string {
    return this.#places.layersOf(place).map(stampOf).join();
  }

  async #look(): Promise<Listed[] | undefined> {
    const { id } = this.#place;
    const stamp = this.#stampOf(this.#place);
    const changed = stamp !== this.#listed;
    if (!changed && this.#known.problem?.code === "NO_VAULT") return undefined;
    this.#listed = stamp;
    let state: Status["state"];
    try {
      const { client } = await this.#places.handle(id);
      this.#subscribe(client);
      const status = await client.status();
      const layers = layerStates(status);
      const terms = layers.map(({ locked, confirm }) => [locked, confirm]).join();
      state = stateOfAll(status);
      this.#known = { ...this.#known, state };
      if (!changed && terms === this.#terms && Date.now() < this.#nextExpiry) return undefined;
      this.#terms = terms;
      this.#nextExpiry = Infinity;
      const secrets = await listing(client, this.#place);
      for (const { expires, expired } of secrets)
        if (expires && !expired) this.#nextExpiry = Math.min(this.#nextExpiry, Date.parse(expires));
      const asked = this.#places.isGrant ? undefined : layers.find(({ locked }) => locked);
      const locks = asked && layers.map(({ vault, locked }) => ({ ...layerAt(this.#place, vault), locked }));
      this.#known = { state, locks, ways: asked && waysInto(asked.vault, this.#given) };
      return state.locked || state.confirm ? secrets : await withSettings(client, secrets);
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
    const stamps = { environments: places.map((place) => this.#stampOf(place)).join(), audit };
    const [own, local] = [layerAt(this.#place, this.#place.id), this.#places.localOf(this.#place)];
    const status = {
      ...this.#known,
      place: this.#place,
      places,
      own,
      local,
      isGrant: this.#places.isGrant,
      stamps,
      writes,
    };
    this.#send({ kind: "status", status, secrets });
  }
}
