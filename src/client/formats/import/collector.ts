import { causeOf, type VaultError } from "../../../base/errors.js";
import { invalidAt, located } from "../../../base/location.js";
import { checkValueSize, MAX_SECRETS } from "../../../vault/limits.js";
import { checkName } from "../../../vault/secrets/names.js";

/** Gathers one file's secrets and warnings, and applies the rules that all formats share. */
export class Collector {
  readonly secrets = new Map<string, string>();
  readonly warnings: string[] = [];
  readonly source: string;
  readonly #lines = new Map<string, number | undefined>();

  constructor(source: string) {
    this.source = source;
  }

  /** Takes a secret if a vault can hold it. A later one replaces an earlier one of the same name. */
  add(name: string, value: string, line?: number): void {
    try {
      checkName(name);
      checkValueSize(name, Buffer.byteLength(value));
    } catch (error) {
      throw this.error(line, causeOf(error));
    }
    if (/\p{Surrogate}/u.test(value)) {
      throw this.error(
        line,
        `the value of ${name} has half of a surrogate pair, which is not text. Mend its \\u escape.`,
      );
    }
    const earlier = this.#lines.get(name);
    if (earlier !== undefined) this.warn(line, `${name} is also set on line ${earlier}. The last one wins.`);
    this.#lines.set(name, line);
    this.secrets.set(name, value);
    if (this.secrets.size > MAX_SECRETS) {
      throw this.error(line, `there are too many secrets. The limit is ${MAX_SECRETS}.`);
    }
  }

  /** Notes something that does not stop the import. */
  warn(line: number | undefined, message: string): void {
    this.warnings.push(located(this.source, line, message));
  }

  /** The error to throw for something that does. */
  error(line: number | undefined, message: string): VaultError {
    return invalidAt(this.source, line, message);
  }
}
