import { expect, test, vi } from "vitest";
import { reportAccess } from "../../../../src/client/cli/merge/report.js";
import { warn } from "../../../../src/client/cli/terminal/output.js";

vi.mock("../../../../src/client/cli/terminal/output.js");

test.each([
  [[], "Stored under a master key that had been replaced: A. Check and change each."],
  [
    [{ type: "age", recipient: "age1x" }],
    "Stored on a branch that they could still read and write: A. Check and change each.",
  ],
])("a merge warns of exposed values, whether or not it removed anyone (%#)", (removed, message) => {
  reportAccess(".env.vault", { key: "ours", removed, exposed: ["A"] });
  expect(warn).toHaveBeenLastCalledWith(message);
});
