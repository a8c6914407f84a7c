import { VaultError } from "../../../base/errors.js";
import { MIB } from "../../../base/units.js";
import type { Writer } from "./writer.js";

const MAX_NAME_LENGTH = 253;
const MAX_ANNOTATION_BYTES = 256 * 1024;
/** The annotation's key, and its JSON for a Secret with no name and no data, in a namespace of the longest name. */
const ANNOTATION_FRAME_BYTES = 227;
const DNS_LABEL = /^[a-z0-9](?:[a-z0-9-]*[a-z0-9])?$/;

/** A Kubernetes Secret in YAML. Every string is quoted, because YAML reads `NO` and `1234` as other types. */
export function k8s(secretName = "env-vault"): Writer {
  if (secretName.length > MAX_NAME_LENGTH || !secretName.split(".").every((label) => DNS_LABEL.test(label))) {
    const rule = `up to ${MAX_NAME_LENGTH} lower-case letters, digits, - and ., with a letter or digit at each end`;
    throw new VaultError("INVALID", `${JSON.stringify(secretName)} cannot name a Kubernetes Secret. Use ${rule}.`);
  }
  let size = 0;
  let annotation = ANNOTATION_FRAME_BYTES + secretName.length;
  return {
    entry(name, bytes) {
      if (name.includes("/") || name.length > MAX_NAME_LENGTH) {
        return { skip: `a key of a Kubernetes Secret has no "/" and at most ${MAX_NAME_LENGTH} characters` };
      }
      size += bytes.length;
      const encoded = bytes.toString("base64");
      annotation += `"${name}":"${encoded}",`.length;
      return `  "${name}": "${encoded}"`;
    },
    warning() {
      if (annotation <= MAX_ANNOTATION_BYTES) return undefined;
      const fact =
        "This Secret is too large for `kubectl apply`, which copies it into an annotation of at most 256 KiB";
      return `${fact}. Use \`kubectl apply --server-side\` or \`kubectl create\`.`;
    },
    document(entries) {
      if (size > MIB) {
        const limit = `A Kubernetes Secret holds 1 MiB (${MIB} bytes)`;
        throw new VaultError("INVALID", `The values come to ${size} bytes. ${limit}. Choose fewer with --only.`);
      }
      const head = `apiVersion: v1\nkind: Secret\nmetadata:\n  name: "${secretName}"\ntype: Opaque\n`;
      return entries.length === 0 ? `${head}data: {}\n` : `${head}data:\n${entries.join("\n")}\n`;
    },
  };
}
