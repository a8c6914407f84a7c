// `npm run bench [PART...]`: measures the installed package and its peers. Linux only, since it reads /proc.
import { cpus, release, totalmem } from "node:os";
import { reads, unlock, writes } from "./commands.mjs";
import { proxy } from "./proxy.mjs";
import { crowd, footprint, latency } from "./requests.mjs";
import { makeRig } from "./rig.mjs";
import { scale } from "./scale.mjs";

const PARTS = { reads, writes, unlock, scale, latency, crowd, footprint, proxy };
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);

if (process.platform !== "linux" || !wanted.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`The benchmark runs on Linux, and its parts are: ${Object.keys(PARTS).join(", ")}.`);
  process.exit(2);
}

const rig = makeRig();
process.on("exit", () => rig.close());
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
rig.install();
console.log(
  `Node ${process.version}, Linux ${release()}, ${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB`,
);
for (const name of wanted) {
  await PARTS[name](rig);
  rig.stopDaemon();
}
