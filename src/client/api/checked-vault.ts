import * as is from "./option-checks.js";
import { checkOptions, publicCall, type Rule, type Rules } from "./option-checks.js";
import type { Annotations, GenerateOptions, GetOptions, SetOptions, Vault } from "./public-types.js";

type Call = Exclude<keyof Vault, "file" | "on">;

/** Checks one argument of `caller`, and gives what to pass on. */
type Parameter = (value: unknown, caller: string) => unknown;

function required(name: string, check: Rule): Parameter {
  return (value, caller) => {
    check(value, `The ${name} given to ${caller}`);
    return value;
  };
}

function options(rules: Record<string, Rule>): Parameter {
  return (value, caller) => checkOptions(caller, value as Record<string, unknown>, rules);
}

const ANNOTATIONS: Rules<Annotations> = {
  ttl: is.duration,
  note: is.text,
  secret: is.flag,
  env: is.flag,
  hosts: is.listOf(is.text),
};
const SET: Rules<SetOptions> = {
  ...ANNOTATIONS,
  expand: is.flag,
  ifRevision: (value, what) => value === null || is.text(value, what),
};
const GET: Rules<GetOptions> = { version: is.count, unresolved: is.flag };
const GENERATE: Rules<GenerateOptions> = { ...ANNOTATIONS, length: is.count, charset: is.text, overwrite: is.flag };

const name = required("name", is.text);
const names = required("names", is.oneOrMore(is.text));
const selection: Parameter = (value, caller) => (value === undefined ? value : names(value, caller));
const values = required("values", is.valuesByName);

const PARAMETERS: Record<Call, Parameter[]> = {
  has: [name],
  get: [name, options(GET)],
  getBytes: [name, options(GET)],
  getMany: [selection],
  list: [selection],
  history: [name],
  set: [name, required("value", is.data), options(SET)],
  setMany: [values, options(ANNOTATIONS)],
  annotate: [name, options(SET)],
  generate: [name, options(GENERATE)],
  import: [values, options({ overwrite: is.flag, dryRun: is.flag })],
  delete: [names],
  rename: [name, required("new name", is.text), options({ overwrite: is.flag })],
  rollback: [name, options({ to: is.count })],
  unlock: [options({ ...is.CREDENTIALS, ...is.TERMS })],
  lock: [],
  status: [],
  close: [],
};

/** The wire drops members that are undefined. Results from this process must compare equal to those. */
const DESCRIPTIONS: string[] = ["list", "history", "status"] satisfies Call[];

/** What an application holds: the members of {@link Vault} and no others, each checking its arguments. */
export function publicHandle(client: Vault): Vault {
  const calls = Object.entries(PARAMETERS).map(([method, parameters]) => {
    const caller = `${method}()`;
    const run = async (given: unknown[]): Promise<unknown> => {
      const checked = parameters.map((check, at) => check(given[at], caller));
      const result: unknown = await Reflect.apply(client[method as Call], client, checked);
      return DESCRIPTIONS.includes(method) ? JSON.parse(JSON.stringify(result)) : result;
    };
    return [method, (...given: unknown[]) => publicCall(caller, () => run(given))];
  });
  return {
    file: client.file,
    ...(Object.fromEntries(calls) as Pick<Vault, Call>),
    on(event, listener) {
      is.callback(listener, "The listener given to on()");
      return client.on(event, listener);
    },
  };
}
