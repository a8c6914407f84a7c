/**
 * Bytes that must not outlive their use. Strings cannot be wiped, small typed arrays sit on the moving heap and
 * pooled Buffers are shared, so a secret is a view of an ArrayBuffer that holds secrets only.
 */
export class Secret {
  readonly #bytes: Uint8Array;

  /** Takes charge of `bytes`, without a copy. */
  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  /** Zeroed memory outside the JavaScript heap. */
  static allocate(length: number): Secret {
    return new Secret(new Uint8Array(new ArrayBuffer(length)));
  }

  /** A copy of `value`; text becomes UTF-8. */
  static from(value: Uint8Array | string): Secret {
    if (typeof value === "string") return new Secret(new TextEncoder().encode(value));
    const secret = Secret.allocate(value.length);
    secret.bytes.set(value);
    return secret;
  }

  /** A copy of `pieces`, one after another. */
  static join(pieces: readonly Uint8Array[]): Secret {
    const secret = Secret.allocate(pieces.reduce((sum, piece) => sum + piece.length, 0));
    let at = 0;
    for (const piece of pieces) {
      secret.bytes.set(piece, at);
      at += piece.length;
    }
    return secret;
  }

  get bytes(): Uint8Array {
    return this.#bytes;
  }

  wipe(): void {
    this.#bytes.fill(0);
  }

  /** Lends the bytes to `use`, then wipes them, whatever happens. */
  consume<T>(use: (bytes: Uint8Array) => T): T {
    try {
      return use(this.#bytes);
    } finally {
      this.wipe();
    }
  }
}

/** Wipes every {@link Secret} found in a tree of arrays and objects. */
export function wipeAll(value: unknown): void {
  if (value instanceof Secret) value.wipe();
  else if (Array.isArray(value)) value.forEach(wipeAll);
  else if (typeof value === "object") for (const key in value) wipeAll(value[key as never]);
}

/** Whether there is a {@link Secret} in a tree of arrays and objects. */
export function holdsSecret(value: unknown): boolean {
  return (
    value instanceof Secret || (typeof value === "object" && value !== null && Object.values(value).some(holdsSecret))
  );
}
