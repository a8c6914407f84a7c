import { createHash, randomBytes } from "node:crypto";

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

  /** A new single-use token. One that is still unused stops working. */
  invite(): string {
    const token = mint();
    this.#token = digest(token);
    return token;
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
