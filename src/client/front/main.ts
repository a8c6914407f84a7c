// The package's install step. env-vault works without the front, so nothing here may fail an install.

import { causeOf } from "../../base/errors.js";
import { installFront } from "./install.js";

try {
  installFront();
} catch (error) {
  console.log(`env-vault: ${causeOf(error)}`);
}
