import { expect, test } from "vitest";
import { VaultError } from "../../src/base/errors.js";
import { NEXT_STEPS } from "../../src/base/next-step.js";
import { explain } from "../../src/project/advice.js";
import { fromFailure, toFailure } from "../../src/protocol/failure.js";

test.each(NEXT_STEPS)("the step %s crosses the wire, also from a daemon that sends only its words", (next) => {
  const error = new VaultError("FAILED", "It failed.", { next, names: ["KEY"] });
  const failure = toFailure(error);
  expect(failure.data.next).toBe(next);
  for (const data of [failure.data, { ...failure.data, next: undefined }]) {
    expect(fromFailure({ ...failure, data })).toMatchObject({ fact: "It failed.", next, message: error.message });
  }
});

test("only the next step is spelt for the vault: text that looks like a command stays as it is", () => {
  const fact = "A note says `env-vault list`.";
  const error = new VaultError("LOCKED", fact, { next: "unlock", vault: "/absent/a.vault" });
  expect(explain(error)).toBe(`${fact} Run \`env-vault unlock -f /absent/a.vault\`.`);
  expect(explain(error, undefined, { unlock: () => "Call unlock()." })).toBe(`${fact} Call unlock().`);
});
