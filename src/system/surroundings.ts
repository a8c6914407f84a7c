// The working folder and the variables that a command sees. In the daemon, those of the client that it answers for.

/** Where a command was started. */
export interface Surroundings {
  folder: string;
  variables: ReadonlyMap<string, string>;
}

let borrowed: Surroundings | undefined;

export function workingFolder(): string {
  return borrowed?.folder ?? process.cwd();
}

export function variable(name: string): string | undefined {
  return borrowed ? borrowed.variables.get(name) : process.env[name];
}

/** Runs `look`, which must not wait for anything, as if this process had been started in `surroundings`. */
export function within<T>(surroundings: Surroundings, look: () => T): T {
  borrowed = surroundings;
  try {
    return look();
  } finally {
    borrowed = undefined;
  }
}
