// `node --import env-vault/register app.js`
import { exitWith, warnOfSkipped } from "./api/preload.js";
import { loadEnv } from "./index.js";

await loadEnv().then(warnOfSkipped, exitWith);
