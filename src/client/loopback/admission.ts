import { createHash, randomBytes, randomUUID } from "node:crypto";

function mint(): string {
  return randomBytes(32).toString("base64url");
}

/** Only digests are kept and compared, so the time that a look-up takes says nothing about a token. */
function digest(text: string): string {
  return createHash("sha256").update(text).digest("base64");
}

/** Who may use a local page: whoever was first to bring a token, and got a credential for it. */
export class Admission {
  readonly #credentials = new Set<string>();
  #token: string | undefined;
  #needsOwner = false;

  /** A new single-use token. One that is still unused stops working. */
  invite(): string {
    return this.#await(mint(), false);
  }

  /** Like {@link Admission.invite}, for an id that lets nobody in by itself: its bearer must prove to be this user. */
  expectOwner(): string {
    return this.#await(randomUUID(), true);
  }

  #await(token: string, needsOwner: boolean): string {
    this.#token = digest(token);
    this.#needsOwner = needsOwner;
    return token;
  }

  /** Whether {@link Admission.exchange} is only for a caller who is known to be this user. */
  get needsOwner(): boolean {
    return this.#needsOwner;
  }

  /** Spends the token on a credential. Undefined if it is wrong, replaced or spent. */
  exchange(token: string): string | undefined {
    if (digest(token) !== this.#token) return undefined;
    this.#token = undefined;
    const credential = mint();
    this.#credentials.add(digest(credential));
    return credential;
  }

  admits(credential: string): boolean {
    return this.#credentials.has(digest(credential));
  }
}
