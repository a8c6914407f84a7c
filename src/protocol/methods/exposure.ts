import { listNames } from "../../vault/secrets/names.js";
import { markOf, namesIn } from "../../vault/secrets/template.js";
import type { Write } from "../../vault/secrets/write.js";

/** Hosts count even beside a new value, since a rollback would bring the old value back under them. */
function hostChanges(writes: Write[]): string[] {
  const byHosts = new Map<string, string[]>();
  for (const { name, hosts } of writes) {
    if (!hosts) continue;
    const names = byHosts.get(hosts.join(", ")) ?? [];
    byHosts.set(hosts.join(", "), names);
    names.push(name);
  }
  const changes = [...byHosts].map(([hosts, names]) =>
    hosts ? `let ${listNames(names, 50)} be sent to ${hosts}` : `take the hosts from ${listNames(names, 50)}`,
  );
  return changes.length > 20 ? [...changes.slice(0, 20), "change the hosts of more"] : changes;
}

/**
 * What `--confirm` asks about writes, if anything. A reference can carry another secret to wherever its own value goes,
 * and a setting is not masked.
 */
export function exposure(writes: Write[]): string | undefined {
  const references = writes.flatMap(({ name, expand, value }) => {
    const drawn = expand && value ? namesIn(markOf(name, value.bytes)) : [];
    return drawn.length > 0 ? `${name} draw on ${listNames(drawn, 50)}` : [];
  });
  const settings = writes.flatMap(({ name, secret }) => (secret === false ? name : []));
  const variables = writes.flatMap(({ name, env }) => (env ? name : []));
  const actions = [
    references.length > 0 && `make ${references.slice(0, 20).join("; ")}${references.length > 20 ? "; and more" : ""}`,
    settings.length > 0 && `mark ${listNames(settings, 50)} as not secret`,
    variables.length > 0 && `let ${listNames(variables, 50)} into environments`,
    ...hostChanges(writes),
  ].filter(Boolean);
  return actions.length > 0 ? `${actions.join(", and ")} in` : undefined;
}
