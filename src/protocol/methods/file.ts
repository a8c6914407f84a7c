import { holdsPrivateKey } from "../../base/private-key.js";
import type { Secret } from "../../base/secret.js";
import type { ImportReport, SecretInfo, SlotInfo, VersionInfo } from "../../vault/info.js";
import type { Decisions, Merged } from "../../vault/merge/terms.js";
import { listNames } from "../../vault/secrets/names.js";
import { exposure } from "./exposure.js";
import type { Nothing, Written } from "./policy.js";
import { bare, gives, method } from "./policy.js";
import type { Selection } from "./selection.js";

const namesOf = ({ secrets }: { secrets: { name: string }[] }): string[] => secrets.map(({ name }) => name);

/** A refused request is logged too, and may hold a private key that was pasted in place of a recipient. */
function listHolders(who: string[]): string {
  return listNames(who.map((text) => (holdsPrivateKey(text) ? "(a private key)" : text.slice(0, 80))));
}

function admitted({ admit = [], passphrase }: Decisions): string {
  return listHolders(passphrase ? [`the passphrase of ${passphrase}`, ...admit] : admit);
}

/** The methods that work on a vault's content. */
export const FILE_METHODS = {
  list: method({
    params: (is) => is.only({ only: is.optional(is.patterns) }),
    result: gives<{ secrets: SecretInfo[] }>(),
    scope: "file",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "open",
    audit: bare,
  }),
  has: method({
    params: (is) => is.only({ name: is.name }),
    result: gives<{ has: boolean }>(),
    scope: "file",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "open",
    audit: ({ name }) => ({ names: [name] }),
  }),
  history: method({
    params: (is) => is.only({ name: is.name }),
    result: gives<{ versions: VersionInfo[] }>(),
    scope: "file",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: { covers: ({ name }) => [name] },
    audit: ({ name }) => ({ names: [name] }),
  }),
  slots: method({
    params: (is) => is.only({}),
    result: gives<{ slots: SlotInfo[] }>(),
    scope: "file",
    needsKey: false,
    postponesRelock: false,
    repeatable: true,
    slow: false,
    confirm: "never",
    grant: "refused",
    audit: bare,
  }),
  get: method({
    params: (is) => is.only({ name: is.name, version: is.optional(is.positive), unresolved: is.flag }),
    result: gives<{ value: Secret }>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: true,
    slow: false,
    confirm: { reveals: ({ name, version, unresolved }) => ({ only: [name], version, unresolved }) },
    grant: { covers: ({ name }) => [name] },
    audit: ({ name, version }) => ({ names: [name], detail: version === undefined ? undefined : `version ${version}` }),
  }),
  getMany: method({
    params: (is) =>
      is.only({
        only: is.optional(is.patterns),
        all: is.flag,
        unresolved: is.flag,
        parts: is.flag,
        passive: is.flag,
        placeholders: is.optional(is.text(64)),
        host: is.optional(is.address),
      }),
    result: gives<Selection>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: true,
    slow: true,
    confirm: { reveals: (reading) => reading },
    grant: { covers: ({ only = [] }) => only },
    audit: ({ only = ["*"], host }, selection) => ({
      names: selection ? namesOf(selection) : only,
      detail: host
        ? `for ${host}`
        : selection?.bound?.some(({ placeholder }) => placeholder)
          ? "for a proxy"
          : undefined,
    }),
  }),
  verify: method({
    params: (is) => is.only({}),
    result: gives<{ checksum: string; mac: string; secrets: number }>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: true,
    slow: true,
    confirm: "never",
    grant: "refused",
    audit: bare,
  }),
  merge: method({
    params: (is) =>
      is.only({
        base: is.optional(is.file),
        ours: is.file,
        theirs: is.file,
        working: is.optional(is.file),
        keys: is.optional(is.many(is.secret, 8)),
        freshKey: is.secret,
        reveal: is.optional(is.many(is.name)),
        prefer: is.optional(is.only({ ours: is.optional(is.many(is.name)), theirs: is.optional(is.many(is.name)) })),
        admit: is.optional(is.recipients),
        passphrase: is.optional(is.oneOf(["ours", "theirs"])),
        headers: is.headers,
      }),
    result: gives<Merged>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: true,
    slow: false,
    confirm: {
      action: (params) =>
        `${params.reveal ? `read ${listNames(params.reveal, 50)} and ` : ""}merge branches${admitted(params) ? `, giving the key to ${admitted(params)},` : ""} of`,
    },
    grant: "refused",
    audit: (params) => ({ names: params.reveal, detail: admitted(params) || undefined }),
  }),
  set: method({
    params: (is) => is.write,
    result: gives<Written<{ version: number }>>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: { action: (write) => exposure([write]) },
    grant: "refused",
    audit: ({ name }) => ({ names: [name] }),
  }),
  setMany: method({
    params: (is) =>
      is.only({
        secrets: is.many(is.write),
        delete: is.optional(is.many(is.name)),
        expect: is.optional(is.many(is.expected)),
      }),
    result: gives<Written<{ versions: number[] }>>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: { action: ({ secrets }) => exposure(secrets) },
    grant: "refused",
    audit: ({ delete: gone = [], ...params }) => ({
      names: [...namesOf(params), ...gone],
      detail: gone.length > 0 ? `deletes ${listNames(gone)}` : undefined,
    }),
  }),
  import: method({
    params: (is) => is.only({ secrets: is.many(is.imported), overwrite: is.flag, dryRun: is.flag }),
    result: gives<Written<ImportReport>>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: {
      action: (params) =>
        `compare its values with ${listNames(namesOf(params))}${exposure(params.secrets) ? `, and ${exposure(params.secrets)}` : " in"}`,
    },
    grant: "refused",
    audit: (params) => ({ names: namesOf(params), detail: params.dryRun ? "dry run" : undefined }),
  }),
  delete: method({
    params: (is) => is.only({ names: is.many(is.name) }),
    result: gives<Nothing>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: "never",
    grant: "refused",
    audit: ({ names }) => ({ names }),
  }),
  // Confirmed, because a later question would name the wrong secret.
  rename: method({
    params: (is) => is.only({ from: is.name, to: is.name, overwrite: is.flag }),
    result: gives<{ references?: string[] }>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: { action: ({ from, to }) => `rename ${from} to ${to} in` },
    grant: "refused",
    audit: ({ from, to }) => ({ names: [from, to] }),
  }),
  // For the layers above one in which a secret was renamed.
  retarget: method({
    params: (is) => is.only({ from: is.name, to: is.name }),
    result: gives<{ references: string[] }>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: { action: ({ from, to }) => `make references to ${from} draw on ${to} in` },
    grant: "refused",
    audit: ({ from, to }, result) => ({ names: result?.references, detail: `${from} to ${to}` }),
  }),
  rollback: method({
    params: (is) => is.only({ name: is.name, to: is.optional(is.positive) }),
    result: gives<{ version: number; restored: number }>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: "never",
    grant: "refused",
    audit: ({ name }) => ({ names: [name] }),
  }),
  extend: method({
    params: (is) => is.only({ base: is.nullable(is.text(4096)) }),
    result: gives<Written>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: true,
    slow: true,
    confirm: { action: ({ base }) => `make ${base ?? "nothing"} the base of` },
    grant: "refused",
    audit: ({ base }) => ({ detail: base ?? "no base" }),
  }),
  createLocal: method({
    params: (is) => is.only({ headers: is.headers }),
    result: gives<{ created: boolean }>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: true,
    slow: true,
    // Whoever made a header can open the slot that it starts.
    confirm: { action: ({ headers }) => headers && "give age plugins the key to a new local layer of" },
    grant: "refused",
    audit: bare,
  }),
  addRecipient: method({
    params: (is) => is.only({ recipient: is.recipient, name: is.optional(is.text(1000)), headers: is.headers }),
    result: gives<Written>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: { action: ({ recipient }) => `give ${listHolders([recipient])} the key to` },
    grant: "refused",
    audit: ({ recipient }) => ({ detail: /^(age1|ssh-)/.test(recipient) ? listHolders([recipient]) : undefined }),
  }),
  rotate: method({
    params: (is) =>
      is.only({
        key: is.secret,
        remove: is.optional(is.recipients),
        passphrase: is.optional(is.passphraseLock),
        forget: is.flag,
        headers: is.headers,
      }),
    result: gives<Written<{ names: string[] }>>(),
    scope: "file",
    needsKey: true,
    postponesRelock: true,
    repeatable: false,
    slow: true,
    confirm: { action: ({ passphrase }) => `replace the master key${passphrase ? " and passphrase" : ""} of` },
    grant: "refused",
    audit: ({ passphrase, remove = [], forget }) => {
      const facts = [
        forget && "forgot the past",
        passphrase && "new passphrase",
        remove.length > 0 && `removed ${listHolders(remove)}`,
      ];
      return { detail: facts.filter(Boolean).join(", ") || undefined };
    },
  }),
};
