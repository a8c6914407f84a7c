// The placeholders of one run: where each may go, and what takes its place there.
import type { Readable, Writable } from "node:stream";
import { hasCode } from "../../base/errors.js";
import { explain } from "../../project/advice.js";
import { selectStrictly } from "../../project/layers.js";
import { stemOf, TAG_LENGTH, TAGS } from "../../project/placeholders.js";
import { percentEncode } from "../../project/references.js";
import { isAnyLocked } from "../../protocol/events.js";
import type { Bound } from "../../protocol/methods/selection.js";
import type { Caller } from "../../protocol/methods.js";
import { type Address, admits, spellAddress } from "../../vault/secrets/hosts.js";
import { MIN_MASKED_BYTES } from "../formats/redact.js";
import { type Echo, echoesOf } from "./echoes.js";
import { Refusal } from "./refusal.js";

/** No server takes a longer header, and every response is searched for each value. */
const MAX_VALUE_BYTES = 64 * 1024;
const NOT_IN_A_HEADER = /[^\t\x20-\x7e\x80-\xff]/;

/** Where a request goes. */
export interface Target extends Address {
  isSecure: boolean;
}

const textOf = (bytes: Uint8Array): string => Buffer.from(bytes).toString("latin1");

/** A header's text. That of Basic authentication is what its base64 stands for. */
function opened(value: string): { text: string; basic?: string } {
  const basic = /^basic +([A-Za-z0-9+/]+=*)$/i.exec(value)?.[1];
  return basic === undefined ? { text: value } : { text: Buffer.from(basic, "base64").toString("latin1"), basic };
}

/** The refusal for a placeholder that is somewhere other than in a header of an HTTPS request. */
export function misplaced({ name, hosts }: Bound, where: string): Refusal {
  return new Refusal(`${name} was not sent ${where}. It goes only into headers, over HTTPS, to ${hosts.join(", ")}.`);
}

/** The secrets that a run has placeholders for. It keeps no value to send: each request reads its own. */
export class Bindings {
  readonly #layers: readonly Caller[];
  readonly #byTag: Map<string, Bound>;
  /** A server may return a value long after the request that brought it. */
  #echoes: readonly Echo[] = [];
  readonly #sent = new Set<string>();

  constructor(layers: readonly Caller[], bound: readonly Bound[]) {
    this.#layers = layers;
    this.#byTag = new Map(bound.map((each) => [stemOf(each.placeholder).slice(-TAG_LENGTH), each]));
  }

  /** Whether some secret may be sent to `address`. */
  covers(address: Address): boolean {
    return [...this.#byTag.values()].some(({ hosts }) => admits(hosts, address));
  }

  /** The secrets whose placeholders are in `text`. */
  foundIn(text: string): Bound[] {
    return text.match(TAGS)?.flatMap((tag) => this.#byTag.get(tag) ?? []) ?? [];
  }

  /** Copies `from` to `to`, but stops short of the chunk that would complete a placeholder, and calls `found`. */
  relay(from: Readable, to: Writable, found: (bound: Bound) => void): void {
    let tail = "";
    const take = (chunk: Buffer): void => {
      const text = tail + chunk.toString("latin1");
      tail = text.slice(1 - TAG_LENGTH);
      const [bound] = this.foundIn(text);
      if (bound) {
        stop();
        found(bound);
      } else if (!to.write(chunk)) from.pause();
    };
    const end = (): void => void to.end();
    // The rest is read and dropped, since a client may not look at the answer until it has sent everything.
    const stop = (): void => void from.off("data", take).off("end", end).resume();
    to.on("drain", () => from.resume()).once("close", stop);
    from.on("data", take).once("end", end).resume();
  }

  async isLocked(): Promise<boolean> {
    const states = this.#layers.map((layer) => layer.call("status", {}).then(isAnyLocked, () => true));
    return (await Promise.all(states)).includes(true);
  }

  /**
   * `headers`, which are names and values by turns, with each placeholder replaced. `echoes` is what must not come
   * back, and `isFilled` whether there was any placeholder.
   */
  async fill(headers: readonly string[], target: Target) {
    const items = headers.map((value, at) => ({ value, ...(at % 2 === 1 ? opened(value) : { text: value }) }));
    const found = items.map(({ text }) => this.foundIn(text));
    const inName = found.find((bound, at) => at % 2 === 0 && bound.length > 0)?.[0];
    if (inName) throw misplaced(inName, "as the name of a header");
    const values = await this.#read([...new Set(found.flat())], target);
    const encoded: Echo[] = [];
    const filled = items.map(({ value, text, basic }, at) => {
      if (found[at]?.length === 0) return value;
      const whole = this.#substitute(text, values, basic !== undefined);
      if (basic === undefined) return whole;
      const credentials = Buffer.from(whole, "latin1").toString("base64");
      encoded.push([credentials, basic]);
      return value.slice(0, -basic.length) + credentials;
    });
    const echoes = () => (encoded.length > 0 ? [...this.#echoes, ...encoded] : this.#echoes);
    return { headers: filled, echoes, isFilled: values.size > 0 };
  }

  #substitute(text: string, values: ReadonlyMap<Bound, Uint8Array>, isBasic: boolean): string {
    let whole = text;
    for (const [{ name, placeholder }, value] of values) {
      whole = whole.replace(new RegExp(`${stemOf(placeholder).replaceAll(".", "\\.")}(\\d)`, "g"), (_, digit) => {
        let bytes = value;
        // A client that turns a URL's password into Basic authentication has undone one encoding.
        for (let left = Number(digit) - (isBasic ? 1 : 0); left > 0; left--) bytes = percentEncode(bytes).bytes;
        if (bytes !== value) this.#expectEcho(textOf(bytes), stemOf(placeholder) + digit);
        if (isBasic || !NOT_IN_A_HEADER.test(textOf(bytes))) return textOf(bytes);
        throw new Refusal(`${name} was not sent: its value has a line end, or another byte that no header can hold.`);
      });
    }
    const [partial] = this.foundIn(whole);
    if (partial) throw new Refusal(`${partial.name} was not sent: a header has only a part of its placeholder.`);
    return whole;
  }

  /** Asks for the values as they are now. Their hosts must admit `target` now, and have done so at the start. */
  async #read(wanted: readonly Bound[], target: Target): Promise<Map<Bound, Uint8Array>> {
    const [first] = wanted;
    if (!first) return new Map();
    const host = spellAddress(target);
    if (!target.isSecure) throw misplaced(first, "over plain HTTP");
    const names = wanted.map(({ name }) => name);
    const { values, parts } = await selectStrictly(this.#layers, names, { host, parts: true }).catch(
      (error: unknown) => {
        const saysWhich = hasCode(error, "DENIED") && error.names.length > 0;
        const cause = explain(error, this.#layers.at(-1)?.file);
        throw new Refusal(saysWhich ? cause : `${names.join(", ")} was not sent. ${cause}`);
      },
    );
    const read = wanted.map((bound) => {
      const { name, hosts, placeholder } = bound;
      const value = values.get(name) ?? new Uint8Array();
      if (!admits(hosts, target))
        throw new Refusal(`${name} was not sent: ${host} was not among its hosts when this run began. Start it again.`);
      if (value.length < MIN_MASKED_BYTES || value.length > MAX_VALUE_BYTES)
        throw new Refusal(`${name} was not sent: the proxy takes values of ${MIN_MASKED_BYTES} bytes to 64 KiB.`);
      this.#expectEcho(textOf(value), placeholder);
      return [bound, value] as const;
    });
    for (const [name, part] of parts)
      if (part.length >= MIN_MASKED_BYTES) this.#expectEcho(textOf(part), `[redacted:${name}]`);
    return new Map(read);
  }

  #expectEcho(value: string, replacement: string): void {
    if (this.#sent.has(value)) return;
    this.#sent.add(value);
    // A server drops the blanks around a header's value.
    const forms = [...new Set([value, value.trim()])].filter(({ length }) => length >= MIN_MASKED_BYTES);
    this.#echoes = [...this.#echoes, ...forms.flatMap((form) => echoesOf(form, replacement))];
  }
}
