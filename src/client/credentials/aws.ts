// What the AWS CLI and SDKs expect of a `credential_process`.

import type { Caller } from "../../protocol/methods.js";
import { FixedFields, prefixOf } from "./fields.js";

export const AWS_FIELDS = ["access-key-id", "secret-access-key", "session-token"] as const;

export async function awsCredentials(vault: Caller, profile: string): Promise<object> {
  const fields = await FixedFields.read(vault, prefixOf("aws", profile), AWS_FIELDS);
  return {
    Version: 1,
    AccessKeyId: fields.required("access-key-id"),
    SecretAccessKey: fields.required("secret-access-key"),
    SessionToken: fields.optional("session-token"),
    Expiration: fields.expires,
  };
}
