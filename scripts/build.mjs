// Builds dist/: one CommonJS bundle for each program, the library's wrappers and types, and the bundled licences.
import { chmodSync, copyFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundle, root } from "./build/bundle.mjs";
import { writeLibrary } from "./build/library.mjs";
import { writeLicences } from "./build/licences.mjs";
import { bundlePage } from "./build/page.mjs";

rmSync(join(root, "dist"), { recursive: true, force: true });

const results = await Promise.all([
  bundle("env-vault", "src/client/cli/start/main.ts", { banner: { js: "#!/usr/bin/env node" }, minifySyntax: true }),
  bundle("cli", "src/client/cli/program.ts"),
  bundle("run", "src/client/cli/start/quick-run.ts"),
  bundle("hook", "src/client/cli/start/quick-hook.ts"),
  bundle("index", "src/client/index.ts"),
  bundle("config", "src/client/config.ts"),
  bundle("daemon", "src/daemon/main.ts"),
  bundle("wrap-key", "src/daemon/hardening/wrap-main.ts"),
  bundle("keychain", "src/client/unlocking/keychain-main.ts"),
  bundle("install-front", "src/client/front/main.ts"),
  bundle("age", "age-encryption"),
  bundle("ssh", "src/vault/keys/ssh.ts"),
  bundle("clipboard", "src/client/clipboard/main.ts"),
  bundle("terminal", "src/client/run/terminal/leader-main.ts"),
  bundle("kubeconfig", "src/client/credentials/setup/kubeconfig.ts"),
  bundle("ui", "src/client/web/main.ts"),
  bundlePage(),
  bundle("mcp", "src/client/mcp/main.ts"),
  bundle("proxy", "src/client/proxy/main.ts"),
  // The command may be run by an older Node than ours.
  bundle("proxy-preload", "src/client/proxy/preload.ts", { target: "node14" }),
]);
chmodSync(join(root, "dist/env-vault.cjs"), 0o755);
// The executable is a file of its own, since an install puts the native front in its place.
writeFileSync(join(root, "dist/bin.cjs"), '#!/usr/bin/env node\nrequire("./env-vault.cjs");\n', { mode: 0o755 });
writeFileSync(
  join(root, "dist/docker-credential.cjs"),
  '#!/usr/bin/env node\nprocess.argv.splice(2, 0, "credential", "docker");\nrequire("./env-vault.cjs");\n',
  { mode: 0o755 },
);
copyFileSync(join(root, "src/front/front.c"), join(root, "dist/front.c"));
writeLibrary();
writeLicences(results);
