// The logins that git and Docker store. A user name may be a token, and a path may hold one, so neither goes into a
// name: the accounts of a host are numbered, and an encrypted field says whose each is. A number is never given to
// another account, so a password that is rolled back returns to its own user.

import type { Change, Field, Fields } from "./fields.js";

export interface Account {
  /** The start of its fields' names. */
  prefix: string;
  /** Whose it is, in the tool's own notation. */
  identity: Buffer;
  password: Field;
}

/** The accounts among `fields`, erased ones included. The one whose password was stored last comes first. */
export function accountsIn(fields: Fields): Account[] {
  const accounts = [...fields.values()].flatMap(({ name, value }) => {
    const prefix = /^(.*\/\d+\/)account$/.exec(name)?.[1];
    const password = fields.get(`${prefix}password`);
    return prefix && value && password ? { prefix, identity: value, password } : [];
  });
  return accounts.sort((a, b) => Date.parse(b.password.updated) - Date.parse(a.password.updated));
}

/** Where `account` is, or else where a new one of the host at `hostPrefix` goes. */
export function placeFor(account: Account | undefined, fields: Fields, hostPrefix: string): string {
  const numbers = [...fields.keys()].map((name) => Number(/^\d{1,9}(?=\/)/.exec(name.slice(hostPrefix.length)) ?? 0));
  return account?.prefix ?? `${hostPrefix}${Math.max(0, ...numbers) + 1}/`;
}

export function erasing({ password }: Account): Change {
  return { name: password.name };
}
