// What a command under the proxy gets in place of a value: a well-known prefix, a tag, and one digit.
import type { Secret } from "../base/secret.js";

/** SDKs check these. Only a listed one is kept, since any other start of a value is part of the secret. */
const PREFIXES = [
  ...["sk-proj-", "sk-svcacct-", "sk-admin-", "sk-ant-api03-", "sk-ant-oat01-", "sk-ant-", "sk-or-v1-", "sk-"],
  ...["sk_live_", "sk_test_", "rk_live_", "rk_test_", "pk_live_", "pk_test_", "sk_"],
  ...["github_pat_", "ghp_", "gho_", "ghu_", "ghs_", "ghr_", "glpat-", "npm_", "pypi-"],
  ...["xoxb-", "xoxp-", "xapp-", "hf_", "gsk_", "xai-", "pplx-", "r8_", "re_", "AIza", "SG."],
  ...["dop_v1_", "shpat_", "lin_api_", "ntn_"],
];
const WORD = "envvault";
const TAG_DIGITS = 32;

/** Finds tags. Each is followed by a digit: how often `|url` has been applied to the value that it stands for. */
export const TAGS = new RegExp(`${WORD}[0-9a-f]{${TAG_DIGITS}}`, "g");
export const TAG_LENGTH = WORD.length + TAG_DIGITS;

/** One seed gives a name the same placeholder at each read, so that a new value need not restart the command. */
export function placeholderFor(seed: string, name: string, value: Uint8Array): string {
  const starts = (prefix: string): boolean => [...prefix].every((letter, at) => value[at] === letter.charCodeAt(0));
  const digits = process.getBuiltinModule("node:crypto").createHmac("sha256", seed).update(name).digest("hex");
  return `${PREFIXES.find(starts) ?? ""}${WORD}${digits.slice(0, TAG_DIGITS)}0`;
}

/** A placeholder without its last digit. */
export function stemOf(placeholder: string): string {
  return placeholder.slice(0, -1);
}

/** Percent-encoding leaves a placeholder as it is, so this counts it in the last digit, for the proxy to do later. */
export function noteEncoding({ bytes }: Secret, placeholder: string): void {
  const [view, stem] = [Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), stemOf(placeholder)];
  for (let at = view.indexOf(stem); at >= 0; at = view.indexOf(stem, at + 1)) {
    const digit = at + stem.length;
    if (digit < view.length) view[digit] = view.readUInt8(digit) + 1;
  }
}
