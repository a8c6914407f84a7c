// What client-go, and so kubectl, expects of an exec credential plugin.

import * as v from "valibot";
import { VaultError } from "../../base/errors.js";
import type { Caller } from "../../protocol/methods.js";
import { FixedFields, prefixOf } from "./fields.js";
import { parseJson } from "./json.js";

export const KUBECTL_FIELDS = ["token", "client-certificate", "client-key"] as const;
/** Both old and current clients know this one. It is also what those mean that do not say which they want. */
export const USUAL_VERSION = "client.authentication.k8s.io/v1beta1";
const VERSIONS = ["client.authentication.k8s.io/v1", USUAL_VERSION, "client.authentication.k8s.io/v1alpha1"];

/** The version that the text of `KUBERNETES_EXEC_INFO` asks for. */
export function versionAsked(info: string | undefined): string {
  if (!info) return USUAL_VERSION;
  const asked = parseJson(v.object({ apiVersion: v.picklist(VERSIONS) }), Buffer.from(info));
  if (asked) return asked.apiVersion;
  throw new VaultError("INVALID", `KUBERNETES_EXEC_INFO asks for none of these versions: ${VERSIONS.join(", ")}.`);
}

export async function execCredential(vault: Caller, user: string, apiVersion: string): Promise<object> {
  const fields = await FixedFields.read(vault, prefixOf("kubectl", user), KUBECTL_FIELDS);
  const hasPair = fields.optional("client-certificate") ?? fields.optional("client-key");
  const secrets = hasPair
    ? {
        token: fields.optional("token"),
        clientCertificateData: fields.required("client-certificate"),
        clientKeyData: fields.required("client-key"),
      }
    : { token: fields.required("token") };
  return { apiVersion, kind: "ExecCredential", status: { ...secrets, expirationTimestamp: fields.expires } };
}
