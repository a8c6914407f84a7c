import { hasCode, VaultError } from "../../base/errors.js";
import type { Secret } from "../../base/secret.js";
import type { Document, Opened, SignedDocument } from "../../vault/file/document.js";
import { checksumOf, openDocument, serialize } from "../../vault/file/format.js";
import { formerKey } from "../../vault/keys/descent.js";
import { Keys } from "../../vault/keys/keys.js";
import { type Holder, holdersOf, slotsFor } from "../../vault/keys/slots.js";
import { passphraseSlot } from "../../vault/keys/unlock.js";
import { reencrypt } from "../../vault/secrets/entries.js";
import { verify } from "../../vault/secrets/verify.js";
import { type KeySources, obtainKey } from "../unlocking/key-sources.js";
import { wrapWithPlugins } from "../unlocking/plugin-wrapping.js";
import { checkTrust, memoriesOf } from "../unlocking/trust.js";
import { hasLatestKey, holdsMore } from "./compare.js";
import { asDocument, type Fragments } from "./fragments.js";
import { type Findings, rescue } from "./rescue.js";
import { findWayIn, needsKey } from "./way-in.js";

/** A vault file that was authentic when it was put aside. */
export interface Copy {
  bytes: Buffer;
  document: SignedDocument;
  saved: Date;
}

/** What a repair has to go on. */
export interface Evidence {
  label: string;
  fragments: Fragments;
  copy?: Copy;
  /** The file has failed a check. Otherwise only the key can tell whether it is whole. */
  knownDamaged: boolean;
}

/** The file that a repair would write. */
export interface Plan {
  bytes: Buffer;
  document: Document;
  /** When the copy that it builds on was saved. */
  copySaved?: Date;
  /** Left out where the file's own MAC shows that nothing was lost. */
  findings?: Findings;
}

/** The error for a file that cannot be mended. */
export function beyondRepair(label: string, cause: string): VaultError {
  return new VaultError("DAMAGED", `Cannot repair ${label}: ${cause}. Restore it from git or a backup.`);
}

/** A plan that loses nothing, where the damage spared all that the MAC covers. */
function wholePlan({ label, fragments }: Evidence, keys: Keys): Plan | undefined {
  const document = asDocument({ ...fragments, keyId: keys.id });
  if (!document || keys.mac(checksumOf(document)) !== fragments.mac) return undefined;
  try {
    verify({ label, document, keys });
  } catch {
    return undefined;
  }
  return { bytes: serialize(document, keys), document };
}

function rescuePlan(base: Opened, fragments: Fragments, copy: Copy | undefined): Plan {
  const { document, findings } = rescue(base.document, fragments, base);
  verify({ ...base, document });
  return { bytes: serialize(document, base.keys), document, copySaved: copy?.saved, findings };
}

function restorePlan({ bytes, document, saved }: Copy, fragments: Fragments): Plan {
  const findings = fragments.mac === document.mac ? undefined : rescue(document, fragments).findings;
  return { bytes, document, copySaved: saved, findings };
}

async function planOnCopy(evidence: Evidence, copy: Copy, sources: KeySources): Promise<Plan> {
  const { label, fragments, knownDamaged } = evidence;
  const { document } = copy;
  const suffices = !holdsMore(fragments, document);
  // With another MAC the file may be a later state that is all there, which only the key can show.
  if (knownDamaged && suffices && [undefined, document.mac].includes(fragments.mac))
    return restorePlan(copy, fragments);
  // The file's slots are good for finding the key, which is then checked against the copy.
  const slots = [...document.slots, ...fragments.slots.filter((slot) => slot.type === "age")];
  let key: Secret;
  try {
    key = await obtainKey({ ...document, slots }, label, sources);
  } catch (error) {
    if (hasCode(error, "LOCKED") && !error.reason && knownDamaged && suffices) return restorePlan(copy, fragments);
    throw hasCode(error, "LOCKED") && !error.reason ? needsKey(label) : error;
  }
  const keys = key.consume(() => openDocument(document, key, `The last good copy of ${label}`));
  try {
    const whole = wholePlan(evidence, keys);
    return whole ?? (suffices ? restorePlan(copy, fragments) : rescuePlan({ label, document, keys }, fragments, copy));
  } finally {
    keys.destroy();
  }
}

/** The passphrase's holder, if the file's record of it authenticates. */
function sealedHolder(vault: Opened, fragments: Fragments): Holder[] {
  const slot = passphraseSlot(fragments);
  try {
    return holdersOf({ ...vault, document: { ...vault.document, slots: slot ? [slot] : [] } });
  } catch {
    return [];
  }
}

/** The entries of a copy from before a change of key, under the current key. */
function carriedOver(vault: Opened, { document }: Copy): Document["entries"] | undefined {
  const master = formerKey(vault, document.keyId);
  const keys = master?.consume(() => openDocument(document, master, `The last good copy of ${vault.label}`));
  try {
    return keys && document.entries.map((entry) => reencrypt({ ...vault, document, keys }, entry, vault.keys));
  } finally {
    keys?.destroy();
  }
}

async function planOnFile(evidence: Evidence, sources: KeySources): Promise<Plan> {
  const { label, fragments, copy } = evidence;
  const { id } = fragments;
  if (id === undefined || fragments.slots.length === 0) {
    const noCopy = copy ? "the last good copy is from before a change of key" : "there is no last good copy";
    throw beyondRepair(label, `its ${id ? "key slots are" : "id is"} lost, and ${noCopy}`);
  }
  const { key, holder } = await findWayIn(fragments.slots, label, sources);
  const keys = key.consume(() => new Keys(id, key));
  try {
    const whole = wholePlan(evidence, keys);
    // A damaged file may have lost its proof of descent, so what is made of it is checked at its next use instead.
    if (whole && !evidence.knownDamaged)
      checkTrust({ label, document: whole.document, keys }, memoriesOf(label), holder.type === "passphrase");
    if (whole) return whole;
    const formerKeys = fragments.formerKeys.filter(({ keyId, sealed, proof = "" }) =>
      (sealed === undefined
        ? keys.unseal(`former-token ${keyId}`, proof)
        : keys.unseal(`former-key ${keyId}`, sealed)
      )?.consume(() => true),
    );
    const vault: Opened = { label, keys, document: { id, keyId: keys.id, formerKeys, slots: [], entries: [] } };
    const holders = holder.type === "passphrase" ? [holder] : [...sealedHolder(vault, fragments), holder];
    const entries = copy && carriedOver(vault, copy);
    const document = {
      ...vault.document,
      slots: await slotsFor(holders, keys, wrapWithPlugins(sources.pluginPrompt)),
      entries: entries ?? [],
    };
    const plan = rescuePlan({ ...vault, document }, fragments, entries && copy);
    if (plan.document.entries.length === 0) throw beyondRepair(label, "no value in it authenticates");
    return plan;
  } finally {
    keys.destroy();
  }
}

/** Works out the best file that the evidence supports. Writes nothing. */
export async function planRepair(evidence: Evidence, sources: KeySources): Promise<Plan> {
  const { copy, fragments, knownDamaged } = evidence;
  if (!copy || !hasLatestKey(copy.document, fragments)) return planOnFile(evidence, sources);
  if (!copy.document.formerKeys.some(({ keyId }) => keyId === fragments.keyId))
    return planOnCopy(evidence, copy, sources);
  // A checkout can put a sound file from before a change of key here. If it is not sound, nothing under that key counts.
  const plan = knownDamaged ? undefined : await planOnFile({ ...evidence, copy: undefined }, sources);
  return plan && !plan.findings ? plan : restorePlan(copy, fragments);
}
