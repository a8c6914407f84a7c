import { causeOf, hasCode, hasReason, VaultError } from "../../base/errors.js";
import { decodeUnicode } from "../../base/text.js";
import { explain } from "../../project/advice.js";
import type { Caller } from "../../protocol/methods.js";
import { listNames } from "../../vault/secrets/names.js";
import { type Change, changesOf, rebase, requestFor } from "./plan.js";
import { readBack } from "./read-back.js";
import { CONFLICT, remark, render } from "./render.js";
import { type Snapshot, takeSnapshot } from "./snapshot.js";
import { Mistake } from "./syntax.js";

/** Whoever is editing. */
export interface Author {
  edit(content: Buffer, line: number | undefined): Promise<Buffer>;
  warn(message: string): void;
  /** Shows the changes, and says whether to store them. */
  approves(changes: readonly Change[]): Promise<boolean>;
  /** Asks a question whose usual answer, yes, keeps the work. Undefined where nobody can be asked. */
  ask: ((question: string) => Promise<boolean>) | undefined;
}

/** How often the editor is reopened, or a write tried again, without asking. An editor may be a script. */
const MOST_ROUNDS = 10;
const GO_BACK = "Go back to the editor? No discards your changes.";
const CANCELLED = "Nothing was changed.";

/** One edit of one file, from the first opening of the editor to the write. The work is kept until it ends. */
class Session {
  readonly #vault: Caller;
  readonly #author: Author;
  readonly #heading: readonly string[];
  #snapshot: Snapshot;
  #text: string;

  constructor(vault: Caller, author: Author, heading: readonly string[], snapshot: Snapshot) {
    this.#vault = vault;
    this.#author = author;
    this.#heading = heading;
    this.#snapshot = snapshot;
    this.#text = render(snapshot, heading);
  }

  async run(): Promise<Change[]> {
    let mistake: Mistake | undefined;
    for (let round = 1; ; round++) {
      const [before, earlier] = [this.#text, mistake];
      await this.#edit(mistake);
      if (this.#text.trim() === "") throw new VaultError("FAILED", `The file is empty. ${CANCELLED}`);
      const isStuck = (earlier !== undefined && this.#text === before) || round >= MOST_ROUNDS;
      try {
        const { drafts, warnings } = readBack(this.#text, this.#snapshot);
        const changes = changesOf(this.#snapshot, drafts);
        warnings.forEach(this.#author.warn);
        if (changes.length === 0 || (await this.#author.approves(changes))) return await this.#store(changes);
        mistake = undefined;
      } catch (error) {
        // With no way to ask for the passphrase, the editor is the one place to tell the user, and to keep the work.
        const isLocked = hasCode(error, "LOCKED") && !this.#author.ask && !isStuck;
        if (!isLocked && (!(error instanceof Mistake) || (isStuck && !this.#author.ask))) throw error;
        mistake = error instanceof Mistake ? error : new Mistake(1, `${explain(error)} Then close this file again.`);
        this.#author.warn(isLocked ? mistake.problem : mistake.message);
      }
      if ((isStuck || !mistake) && !(await this.#author.ask?.(GO_BACK)))
        throw new VaultError(mistake ? "INVALID" : "FAILED", CANCELLED);
    }
  }

  /** Opens the editor, with the mistake named above its line. */
  async #edit(mistake: Mistake | undefined): Promise<void> {
    const notice = mistake ? `${remark(`ERROR: ${mistake.problem}`)}\n` : "";
    const lines = this.#text.split(/(?<=\n)/);
    lines.splice((mistake?.line ?? 1) - 1, 0, notice);
    let content: Buffer = Buffer.from(lines.join(""));
    for (let line = mistake && mistake.line + 1; ; line = undefined) {
      content = await this.#author.edit(content, line);
      try {
        this.#text = decodeUnicode(content, "The edited file").replace(/\r\n?/g, "\n").replace(notice, "");
        return;
      } catch (error) {
        if (!this.#author.ask) throw error;
        this.#author.warn(causeOf(error));
        if (!(await this.#author.ask(GO_BACK))) throw new VaultError("INVALID", CANCELLED);
      }
    }
  }

  /** Gives what it stored. A conflict is a {@link Mistake}, in a text that has both sides. */
  async #store(wanted: Change[]): Promise<Change[]> {
    let changes = wanted;
    let isStale = false;
    for (let attempt = 1; ; attempt++) {
      try {
        if (isStale) changes = await this.#catchUp(changes);
        if (changes.length > 0) await this.#vault.call("setMany", requestFor(changes));
        return changes;
      } catch (error) {
        isStale = hasReason(error, "changed");
        if (isStale && attempt < MOST_ROUNDS) continue;
        if (error instanceof Mistake || !this.#author.ask) throw error;
        this.#author.warn(explain(error));
        if (!(await this.#author.ask("Try to store your changes again? No discards them."))) throw error;
      }
    }
  }

  async #catchUp(earlier: readonly Change[]): Promise<Change[]> {
    const { only } = this.#snapshot;
    const latest = await takeSnapshot(this.#vault, only && [...new Set([...only, ...earlier.map(({ name }) => name)])]);
    const { changes, conflicts } = rebase(earlier, latest);
    this.#snapshot = latest;
    this.#text = render(latest, this.#heading, changes, conflicts);
    if (conflicts.length === 0) return changes;
    const names = listNames(conflicts.map(({ name }) => name));
    // An editor that is a script would answer the conflict as it answered the first time, and so overwrite.
    if (!this.#author.ask) throw new VaultError("FAILED", `${names} changed in the vault meanwhile. ${CANCELLED}`);
    throw new Mistake(
      this.#text.split("\n").indexOf(CONFLICT.start) + 1,
      `${names} changed in the vault meanwhile, so nothing is stored yet. Keep one side, and remove the marker lines.`,
    );
  }
}

/** Has `author` edit the file of `vault`, or one name in it. Gives the changes that were stored, in one write. */
export async function editVault(
  vault: Caller,
  name: string | undefined,
  heading: readonly string[],
  author: Author,
): Promise<Change[]> {
  return new Session(vault, author, heading, await takeSnapshot(vault, name === undefined ? undefined : [name])).run();
}
