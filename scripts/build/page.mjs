import { build } from "esbuild";
import { root } from "./bundle.mjs";

/** Writes dist/page/: what `env-vault ui` serves to the browser. */
export function bundlePage() {
  return build({
    absWorkingDir: root,
    entryPoints: ["index.html", "icon.svg", "main.tsx", "main.css"].map((name) => `src/client/web/page/${name}`),
    outdir: "dist/page",
    loader: { ".html": "copy", ".svg": "copy" },
    bundle: true,
    platform: "browser",
    target: ["chrome123", "firefox127", "safari17.5"],
    preserveSymlinks: true,
    legalComments: "none",
    metafile: true,
    logLevel: "warning",
  });
}
