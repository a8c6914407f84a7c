// Starts an installed executable as a shell would, script or binary: everyday.mjs EXECUTABLE [--fix]
import assert from "node:assert/strict";
import { throwawayHome } from "../demo/home.mjs";

const [executable, fix] = process.argv.slice(2);
const home = throwawayHome(executable);
try {
  if (fix) {
    assert.match((await home.run(["doctor"])).stdout, /native-front .*doctor --fix/);
    await home.run(["doctor", "--fix"]);
  }
  const env = { ENV_VAULT_PASSPHRASE: "correct horse battery staple" };
  await home.run(["init", "--global"], { env });
  await home.run(["unlock"], { env });
  await home.run(["set", "KEY"], { input: "value" });
  assert.deepEqual(await home.run(["get", "KEY"]), { code: 0, stdout: "value", stderr: "" });
} finally {
  await home.remove();
}
