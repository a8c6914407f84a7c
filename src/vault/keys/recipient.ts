// The kinds of recipient, as far as their text tells.

/** A public key that may be given the master key, and what to call it. */
export interface Recipient {
  recipient: string;
  name?: string;
}

/** A recipient as a vault stores it: age's own kinds and plugins' in lower case, and SSH keys without their comment. */
export const STORED_RECIPIENT = /^(age1[0-9a-z.+_-]+|ssh-(ed25519|rsa) [A-Za-z0-9+/]+=*)$/;

/** These are spelt like the recipients of a plugin, but the age package knows them. */
const BUILT_IN = ["pq", "tag", "tagpq"];

/** The name of the plugin that encrypts to `recipient`. It has only the characters that age's specification allows. */
export function pluginOf(recipient: string): string | undefined {
  const name = /^age1([a-z0-9._+-]+)1[02-9a-z]+$/.exec(recipient)?.[1];
  return name === undefined || BUILT_IN.includes(name) ? undefined : name;
}

export function isSshRecipient(recipient: string): boolean {
  return recipient.startsWith("ssh-");
}

export function isPostQuantum(recipient: string): boolean {
  return /^age1(tag)?pq1[^1]+$/.test(recipient);
}

/** What a message calls a recipient. Some keys would fill the screen. */
export function labelOf({ recipient, name }: Recipient): string {
  const start = recipient.slice(0, recipient.indexOf(" ") + 17);
  return name ?? (recipient.length > 100 ? `${start}...${recipient.slice(-24)}` : recipient);
}

export function isRecipientName(name: string): boolean {
  return /^[^\p{C}]{1,100}$/u.test(name) && name !== "passphrase" && !/^(age1|ssh-\S+ AAAA)/.test(name);
}

/** `name`, or else the first of `name-2`, `name-3` and so on that is free. */
export function freeName(name: string, isTaken: (name: string) => boolean): string {
  let free = name;
  for (let suffix = 2; isTaken(free); suffix++) free = `${name.slice(0, 90)}-${suffix}`;
  return free;
}

/** Gives each key that has no name its comment, if that can be one, with a number where `others` have it already. */
export function namedByComments(
  keys: readonly (Recipient & { comment?: string })[],
  others: readonly Recipient[],
): Recipient[] {
  const taken = new Set([...others, ...keys].map(({ name }) => name));
  return keys.map(({ recipient, name, comment = "" }) => {
    if (name !== undefined || !isRecipientName(comment)) return { recipient, name };
    const free = freeName(comment, (each) => taken.has(each));
    taken.add(free);
    return { recipient, name: free };
  });
}

/** A key as it was pasted, in the form that is stored, with the comment of an SSH key. Other text is left as it is. */
export function normalised(text: string): { recipient: string; comment?: string } {
  // Bech32 may be written in either case.
  if (/^\s*age1(?:[0-9a-z]{58,}|[0-9a-z._+-]+1[0-9a-z]{6,})\s*$/i.test(text))
    return { recipient: text.trim().toLowerCase() };
  const [, type, key, comment] = /^(\S+)\s+(AAAA[A-Za-z0-9+/]+=*)(?:[ \t]+(.+))?$/.exec(text.trim()) ?? [];
  return key === undefined ? { recipient: text } : { recipient: `${type} ${key}`, comment };
}

/** Why an SSH key of this type cannot be a recipient. Undefined for the two types that can, and for any other word. */
export function whyNotOfType(type: string): string | undefined {
  if (type.endsWith("-cert-v01@openssh.com")) return "it is a certificate, not the key itself";
  if (/^sk-\S+@openssh\.com$/.test(type)) return "a FIDO security key can sign, but cannot decrypt";
  const isOther = /^(ssh|ecdsa)-[\w@.-]{1,60}$/.test(type) && !/^ssh-(ed25519|rsa)$/.test(type);
  return isOther ? "age encrypts only to ssh-ed25519 and ssh-rsa keys" : undefined;
}
