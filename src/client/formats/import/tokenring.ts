import { pbkdf2Sync } from "node:crypto";
import { listNames } from "../../../vault/secrets/names.js";
import type { Collector } from "./collector.js";
import { addMembers, decodeVault, decrypt, membersOf, NONCE_BYTES, parsePlaintext, TAG_BYTES } from "./foreign.js";

const ROUNDS = 100_000;
const NONCE_AT = 16;
const TAG_AT = NONCE_AT + NONCE_BYTES;
const DATA_AT = TAG_AT + TAG_BYTES;

/** Reads a vault of `@tokenring-ai/vault`: base64 of salt, nonce, tag and ciphertext, under a PBKDF2 key. */
export async function readTokenRing(
  text: string,
  found: Collector,
  passphrase: () => Promise<string>,
  category: string | undefined,
): Promise<void> {
  const file = decodeVault(text, DATA_AT, "TokenRing", found);
  const key = pbkdf2Sync(await passphrase(), file.subarray(0, NONCE_AT), ROUNDS, 32, "sha256");
  const parts = {
    nonce: file.subarray(NONCE_AT, TAG_AT),
    tag: file.subarray(TAG_AT, DATA_AT),
    data: file.subarray(DATA_AT),
  };
  const content = parsePlaintext(decrypt(key, parts, found.source), found);
  const categories = content.has("vaultVersion") ? membersOf(content.get("entries")) : undefined;
  if (categories) addCategories(choose(categories, category, found), found);
  else if (category === undefined) addMembers(content, found);
  else throw found.error(undefined, "this vault has no categories. Leave out --category.");
}

function choose(categories: Map<string, unknown>, wanted: string | undefined, found: Collector): Map<string, unknown> {
  if (wanted === undefined) return categories;
  if (categories.has(wanted)) return new Map([[wanted, categories.get(wanted)]]);
  const known = listNames([...categories.keys()].map(quoted)) || "none";
  throw found.error(undefined, `there is no category ${quoted(wanted)}. It has: ${known}.`);
}

function addCategories(categories: Map<string, unknown>, found: Collector): void {
  const homes = new Map<string, string>();
  for (const [category, content] of categories) {
    const members = membersOf(content);
    if (!members) throw found.error(undefined, `the category ${quoted(category)} is not an object of secrets.`);
    for (const name of members.keys()) {
      const other = homes.get(name);
      if (other !== undefined) {
        const clash = `${name} is in two categories, ${quoted(other)} and ${quoted(category)}`;
        throw found.error(undefined, `${clash}. Choose one with --category NAME.`);
      }
      homes.set(name, category);
    }
    addMembers(members, found);
  }
}

function quoted(category: string): string {
  return JSON.stringify(category);
}
